"""Whole analyses from Python: a study or one recording, with results that can write themselves."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec

from pulseagree import stats
from pulseagree.model import Beats, DataError, Signal
from pulseagree.study.execution.workers import Execution
from pulseagree.study.listing.sources import Progress, list_recordings
from pulseagree.study.protocol_files import ProtocolSource, load_protocol
from pulseagree.study.recording.inputs import Inputs
from pulseagree.study.results import Results
from pulseagree.study.running import compare_inputs, run_listing
from pulseagree.study.stored import read_results

# Drawing needs matplotlib, which those who only want the numbers should not wait for. So the
# methods that draw import the report when they are called.
if TYPE_CHECKING:
    from matplotlib.axes import Axes

Arguments = ParamSpec("Arguments")


class Study(Results):
    """The result tables: `recordings`, `indices`, `agreement`, and all others in `tables`."""

    def write(self, folder: str | PathLike[str], jobs: int | None = None) -> Path:
        """Writes the tables, the figures and report.html, and returns the report's path."""
        from pulseagree.report import write_results

        return write_results(self, Path(folder), jobs)

    def plot(
        self,
        index: str | None = None,
        ax: "Axes | None" = None,
        *,
        kind: str = "bland_altman",
        sensor: str | None = None,
        condition: str | None = None,
    ) -> "Axes":
        """One index's plot, or with no index the forest plot of all. Returns the axes.

        Args:
            ax: the axes to draw on. By default, those of a new figure.
            kind: "bland_altman" or "scatter".
            sensor, condition: needed if the study has several.
        """
        from pulseagree.report.plotting import plot_results

        chosen = {"sensor": sensor, "condition": condition, "index": index}
        return plot_results(self, ax, kind, chosen)

    def __repr__(self) -> str:
        from pulseagree.report.summary import plain_summary

        return plain_summary(self)

    def _repr_html_(self) -> str:
        from pulseagree.report.page import notebook_summary

        return notebook_summary(self)


class Agreement(stats.Agreement):
    """Limits of agreement that can plot themselves."""

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "bland_altman",
        margin: float | None = None,
        names: tuple[str, str] = ("Reference", "Test"),
        unit: str = "",
    ) -> "Axes":
        """Draws on `ax` or on a new figure, and returns the axes.

        Args:
            kind: "bland_altman" or "scatter".
            margin: shown as a band. On the ratio scale it is a factor.
            names, unit: of the reference and the test, for the labels.
        """
        from pulseagree.report.plotting import plot_agreement

        return plot_agreement(self, ax, kind, margin, names, unit)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _with_plot(compute: Callable[Arguments, stats.Agreement]) -> Callable[Arguments, Agreement]:
    @wraps(compute)
    def plottable(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Agreement:
        found = compute(*args, **kwargs)
        return Agreement(**{field.name: getattr(found, field.name) for field in fields(found)})

    return plottable


bland_altman = _with_plot(stats.bland_altman)


def run_study(
    source: str | PathLike[str],
    protocol: ProtocolSource = "default",
    *,
    ecg: str | None = None,
    ppg: str | None = None,
    rate_hz: float | None = None,
    names: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Study:
    """Analyses a recordings table or a folder. A bad recording becomes a row with its reason.

    Args:
        protocol: the name of a shipped protocol, or the path of a TOML file.
        ecg, ppg, rate_hz: channels and a sampling rate, for the rows that give none.
        names: for a folder, what its files' names say, such as "{subject}_{condition}".
        jobs: worker processes. By default, as many as the machine has cores.
        scheduler: the address of a Dask cluster to use in their place.
        cache: a folder in which each recording's result is kept for the next run.
        progress: called after each recording with the number done and the number of all.
    """
    if not isinstance(source, str | PathLike):
        raise DataError("run_study takes the path of a table or a folder. Save the table as CSV.")
    checked = load_protocol(protocol)
    listing = list_recordings(Path(source), names).with_defaults(ecg, ppg, rate_hz)
    execution = Execution(jobs, scheduler, None if cache is None else Path(cache), progress)
    return Study(**vars(run_listing(listing, checked, execution)))


def load_results(folder: str | PathLike[str]) -> Study:
    """The study that was written to an output folder, from its results.json."""
    return Study(**vars(read_results(Path(folder))))


def compare(
    ecg: Signal | Beats,
    ppg: Signal | Beats,
    protocol: ProtocolSource = "default",
    *,
    same_clock: bool = True,
    offset_s: float | None = None,
) -> Study:
    """One recording, as a study of one person: the indices and differences, but no verdict.

    Args:
        ecg, ppg: waveforms, or a device's own beats.
        same_clock: false for two devices, whose offset and drift are then found from the beats.
        offset_s: the PPG clock's reading less the ECG's, where the beats cannot tell.
    """
    if not (isinstance(ecg, Signal | Beats) and isinstance(ppg, Signal | Beats)):
        raise DataError("compare takes signals or beats. Wrap samples as Signal(samples, rate_hz).")
    names = getattr(ecg, "name", "") or "ECG", getattr(ppg, "name", "") or "PPG"
    inputs = Inputs(
        ecg, ppg, same_clock and offset_s is None, offset_s=offset_s, channel_names=names
    )
    return Study(**vars(compare_inputs(inputs, load_protocol(protocol))))
