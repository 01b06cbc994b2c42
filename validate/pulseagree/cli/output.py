"""Where the command line prints: results on standard output, all else on standard error."""

import sys

from rich.console import Console

from pulseagree.model.plain import to_json


def console(*, stderr: bool = False) -> Console:
    """A console on which users' text stays text."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_json(document: object) -> None:
    sys.stdout.write(to_json(document, ascii_only=True) + "\n")


def warn(message: str) -> None:
    console(stderr=True).print(f"Warning: {message}", style="yellow", soft_wrap=True)
