"""The table of commands, and the one place where bad input becomes exit status 2."""

from collections.abc import Sequence

import typer

from pulseagree.cli.output import console
from pulseagree.model.errors import PulseAgreeError

BAD_INPUT_STATUS = 2

app = typer.Typer(
    help="Can this PPG sensor replace the ECG for heart-rate variability?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(arguments, prog_name="pulseagree")
    except PulseAgreeError as error:
        console(stderr=True).print(f"Error: {error}", style="red", soft_wrap=True)
        raise SystemExit(BAD_INPUT_STATUS) from None
