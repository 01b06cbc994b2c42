"""Letting in only the page that this launch opened. Any web site can send requests to loopback."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
RESPONSE_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
REFUSAL = "This is not the address of the current review. Open the one in the terminal."


@dataclass(frozen=True)
class Guard:
    """The token is the first part of every path."""

    app: ASGIApp
    port: int
    token: str

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(RESPONSE_HEADERS)
            await send(message)

        app = self.app if self._admits(scope) else PlainTextResponse(REFUSAL, 403)
        await app(scope, receive, send_with_headers)

    def _admits(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        host = headers.get("host")
        # Browsers leave the origin out only when they read from the page's own.
        origin = headers.get("origin", f"http://{host}" if scope["method"] == "GET" else None)
        token = scope["path"].removeprefix("/").partition("/")[0]
        return (
            host in (f"{LOOPBACK}:{self.port}", f"localhost:{self.port}")
            and origin == f"http://{host}"
            and secrets.compare_digest(token.encode(errors="replace"), self.token.encode())
        )
