"""Serving the editor, to this computer alone."""

import mimetypes
import secrets
import socket
from dataclasses import dataclass

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount

from pulseagree.model import OutputError
from pulseagree.review.guard import LOOPBACK, Guard
from pulseagree.review.routes import routes
from pulseagree.study.listing.rows import Row
from pulseagree.study.protocol import Protocol


@dataclass(frozen=True)
class Review:
    """An editor whose port is open already, so that a browser can be sent to `url` at once."""

    url: str
    server: uvicorn.Server
    listener: socket.socket

    def serve(self) -> None:
        """Until Ctrl-C, or until another thread calls `stop`."""
        with self.listener:
            self.server.run([self.listener])

    def stop(self) -> None:
        self.server.should_exit = True


def open_review(
    rows: list[Row], protocol: Protocol, only: str | None = None, port: int = 0
) -> Review:
    """`only` is "reference" or "test", for a blind review. Port 0 is any that is free."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise OutputError(
            f"Port {port} cannot be opened: {error.strerror}. Choose another, or leave it out."
        ) from error
    # Windows may have scripts registered as plain text, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    app = Guard(
        Starlette(routes=[Mount(f"/{token}", routes=routes(rows, protocol, only))]), port, token
    )
    config = uvicorn.Config(
        app,
        interface="asgi3",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
    )
    return Review(f"http://{LOOPBACK}:{port}/{token}/", uvicorn.Server(config), listener)
