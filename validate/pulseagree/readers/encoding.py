"""Text in whatever encoding it was saved."""

from pathlib import Path

from pulseagree.model import ReadError


def decode_text(path: str | Path) -> str:
    """The content of a small text file."""
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise ReadError(f"{path} cannot be read: {error}. Check the path.") from error
