"""Keeping the report small enough to send: what does not fit goes to further pages."""

from collections.abc import Sequence
from dataclasses import dataclass

# Under 10 MB, with room for the page's frame.
PAGE_BYTES = 9_000_000
BLOCKS_PER_FURTHER_PAGE = 50


@dataclass(frozen=True)
class Block:
    """A piece of HTML that is never split."""

    html: str
    anchor: str = ""

    @property
    def size(self) -> int:
        return len(self.html.encode())


def fair_shares(needs: Sequence[int], total: int) -> list[int]:
    """A small need is met in full, and the large ones split the rest evenly."""
    shares = [0] * len(needs)
    for served, position in enumerate(sorted(range(len(needs)), key=needs.__getitem__)):
        shares[position] = min(needs[position], total // (len(needs) - served))
        total -= shares[position]
    return shares


def split(blocks: Sequence[Block], room: int, most: int | None = None) -> list[list[Block]]:
    """The blocks of the report itself, which may be none, and then those of each further page."""
    pages: list[list[Block]] = [[]]
    most = len(blocks) if most is None else most
    for block in blocks:
        if block.size > room or len(pages[-1]) == most:
            pages.append([])
            room, most = PAGE_BYTES, BLOCKS_PER_FURTHER_PAGE
        pages[-1].append(block)
        room -= block.size
    return pages
