"""Checks of the words and shares that a caller passes."""

from enum import StrEnum
from typing import TypeVar

from pulseagree.model import DataError, suggestion

Choice = TypeVar("Choice", bound=StrEnum)


def choice(options: type[Choice], word: str, what: str) -> Choice:
    """The option that a word names."""
    try:
        return options(word)
    except ValueError:
        hint = suggestion(str(word), map(str, options))
        raise DataError(f"There is no {what} {word!r}. {hint}") from None


def check_share(share: float, what: str) -> None:
    if not 0 < share < 1:
        raise DataError(f"{what} of {share:g} is not possible. Give a share between 0 and 1.")
