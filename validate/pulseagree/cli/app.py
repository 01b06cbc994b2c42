"""The table of commands, and the one place where bad input becomes exit status 2."""

import io
import sys
from collections.abc import Sequence

import typer

from pulseagree.cli import agree, channels, init, inspect, plan, review, studies
from pulseagree.cli.output import console
from pulseagree.model.errors import PulseAgreeError

BAD_INPUT_STATUS = 2

app = typer.Typer(
    help="Can this PPG sensor replace the ECG for heart-rate variability?\n\n"
    "Example: pulseagree demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    studies.demo,
    studies.run,
    studies.compare,
    inspect.inspect,
    channels.beats,
    channels.indices,
    agree.agree,
    review.review,
    init.init,
    plan.plan,
):
    app.command()(command)


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has no μ, which must not cost the user a finished run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="pulseagree", obj=arguments)
    except PulseAgreeError as error:
        console(stderr=True).print(f"Error: {error}", style="red", soft_wrap=True)
        raise SystemExit(BAD_INPUT_STATUS) from None
