"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Folder to write the results to.")]
Ecg = Annotated[
    str | None,
    typer.Option(metavar="CHANNEL", help="The ECG channel, by name or by column number from 0."),
]
Ppg = Annotated[
    str | None,
    typer.Option(metavar="CHANNEL", help="The PPG channel, by name or by column number from 0."),
]
Rate = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="The sampling rate, for files that do not state it."),
]
