"""`pulseagree run`, `demo` and `compare`: whole analyses that end in a report."""

import shlex
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pulseagree.cli.options import Ecg, Jobs, Json, Out, Ppg, ProtocolName, Rate
from pulseagree.cli.output import console, print_json, progress_bar
from pulseagree.model.errors import DataError

if TYPE_CHECKING:
    from pulseagree.study.results import Results

REPORTS = Path("reports")


def run(
    context: typer.Context,
    source: Annotated[Path, typer.Argument(help="A recordings table, or a folder of recordings.")],
    out: Out = None,
    protocol: ProtocolName = "default",
    ecg: Ecg = None,
    ppg: Ppg = None,
    rate: Rate = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Analyse a study: agreement and a verdict for each index, with tables and a report.

    Example: pulseagree run recordings.csv --out reports/my-study
    """
    from pulseagree.api import run_study

    folder = _checked(out or REPORTS / "out")
    with progress_bar("Analysing recordings") as progress:
        study = run_study(
            source, protocol, ecg=ecg, ppg=ppg, rate_hz=rate, jobs=jobs, progress=progress
        )
    _finish(study, folder, context, as_json)


def demo(
    context: typer.Context,
    out: Out = None,
    protocol: ProtocolName = "default",
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Simulate a study, and take it through the same analysis as real files.

    Example: pulseagree demo --protocol finger-vs-ecg
    """
    from pulseagree.api import run_study
    from pulseagree.study.demo import write_demo_study
    from pulseagree.study.protocol_files import load_protocol

    checked, folder = load_protocol(protocol), _checked(out or REPORTS / "demo")
    with tempfile.TemporaryDirectory() as recordings:
        with console(stderr=True).status("Simulating recordings"):
            table = write_demo_study(checked.demo, Path(recordings))
        with progress_bar("Analysing recordings") as progress:
            study = run_study(table, checked, jobs=jobs, progress=progress)
    _finish(study, folder, context, as_json)


def compare(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A recording with an ECG, or an ECG's intervals.")],
    ppg_file: Annotated[
        Path | None, typer.Argument(help="The PPG, if a second device recorded it.")
    ] = None,
    out: Out = None,
    protocol: ProtocolName = "default",
    ecg: Ecg = None,
    ppg: Ppg = None,
    rate: Rate = None,
    ppg_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The second file's rate, if it is another.")
    ] = None,
    offset: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="How long before the ECG's file the PPG's began, if the beats cannot tell.",
        ),
    ] = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Compare ECG and PPG in one recording, or in two files from two devices.

    Example: pulseagree compare strap.txt watch.csv --out reports/pilot
    """
    from pulseagree.study.protocol_files import load_protocol
    from pulseagree.study.rows import Row
    from pulseagree.study.running import compare_files

    checked, folder = load_protocol(protocol), _checked(out or REPORTS / "compare")
    row = Row(
        file.name,
        file,
        file.stem,
        ppg_file,
        ecg=ecg,
        ppg=ppg,
        rate_hz=rate,
        ppg_rate_hz=ppg_rate,
        offset_s=offset,
    )
    _finish(compare_files(row, checked), folder, context, as_json)


def _checked(folder: Path) -> Path:
    """Before the work, so that none of it is in vain."""
    from pulseagree.report.folder import check_folder

    check_folder(folder)
    return folder


def _finish(results: "Results", folder: Path, context: typer.Context, as_json: bool) -> None:
    from pulseagree.cli.study_summary import print_summary, print_warnings
    from pulseagree.report import write_results

    results = replace(results, command=shlex.join(["pulseagree", *context.obj]))
    with console(stderr=True).status("Drawing the report"):
        report = write_results(results, folder)
    print_warnings(results, folder)
    failed = results.recordings["status"] == "failed"
    if failed.all():
        reason = results.recordings["reason"].iloc[0]
        raise DataError(
            reason if len(failed) == 1 else f"No recording could be analysed. The first: {reason}"
        )
    if as_json:
        print_json(results.document())
    else:
        print_summary(results)
    console(stderr=as_json).print(f"Report: {report}", soft_wrap=True)
