"""Errors for bad input. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class PulseAgreeError(Exception):
    """Something is wrong with the input, and the message says how to mend it."""


class ReadError(PulseAgreeError):
    """A file cannot be read, or leaves open something that we will not guess."""


class MissingRateError(ReadError):
    """A file does not settle its own sampling rate."""


class ChannelError(PulseAgreeError):
    """A recording lacks the channel that was asked for."""


class ProtocolError(PulseAgreeError):
    """A protocol cannot be found, or holds a setting that is not valid."""


class DataError(PulseAgreeError, ValueError):
    """The numbers or arguments given cannot be analysed in the way that was asked."""


class OutputError(PulseAgreeError):
    """The results cannot be written where they were asked for."""


class ClusterError(PulseAgreeError):
    """A cluster cannot be reached, or would not give the same results."""


def expect(value: object, kind: type, remedy: str) -> None:
    """For the slips that are easy in a notebook, such as bare samples in place of a signal."""
    if not isinstance(value, kind):
        raise DataError(f"Expected {kind.__name__}, but got {type(value).__name__}. {remedy}")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else lists them all."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_lower_case.values())}."
