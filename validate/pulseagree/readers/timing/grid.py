"""Samples with time stamps, put on an even grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pulseagree.model import FloatArray, IntArray, ReadError, Signal, runs
from pulseagree.readers import limits
from pulseagree.readers.timing import drops
from pulseagree.readers.timing.drops import PROBE_SAMPLES, Line

# A stated rate is contradicted beyond this share: 1 ms in a beat of 1 s.
RATE_TOLERANCE = 0.001
# Between uneven frames, a longer step could hide the whole rise of a pulse.
_LONGEST_BRIDGED_S = 0.25
_FASTEST_CAMERA_HZ = 65
_LEAST_WANDER_S = 0.03
_WANDER_BLOCK_S = 1.0
# Gaps may make a channel this long, or ten times its samples, before we doubt the clock.
_ALWAYS_FILLED_SAMPLES = 50_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Where each stored sample belongs.

    Samples are neighbours, unless `slots` gives each its place, or `taken_s` the uneven time at
    which it was taken.
    """

    rate_hz: float
    start_s: float = 0.0
    slots: IntArray | None = field(default=None, repr=False)
    taken_s: FloatArray | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()

    def signal(self, values: FloatArray, name: str, unit: str = "") -> Signal:
        if self.taken_s is not None:
            values = _resampled(values, self.taken_s, self.rate_hz)
        elif self.slots is not None:
            spread = np.full(self.slots[-1] + 1, np.nan)
            spread[self.slots] = values
            values = spread
        return Signal(values, self.rate_hz, self.start_s, name, unit)

    def time_s(self, sample: int) -> float:
        if self.taken_s is not None:
            return self.start_s + float(self.taken_s[sample])
        slot = sample if self.slots is None else int(self.slots[sample])
        return self.start_s + slot / self.rate_hz


def grid_from_slots(source: str, slots: IntArray, rate_hz: float, start_s: float = 0.0) -> Grid:
    """The grid of samples whose places are known, and count from 0."""
    lost = np.diff(slots) - 1
    if not lost.any():
        return Grid(rate_hz, start_s)
    check_gaps(source, float(slots[-1]), slots.size, float(lost.max()) / rate_hz)
    places = int(np.count_nonzero(lost))
    note = (
        f"Samples are missing in {places} place{'s' * (places > 1)}, "
        f"{lost.sum() / rate_hz:.4g} s in all. They are kept as gaps."
    )
    return Grid(rate_hz, start_s, slots, notes=(note,))


def grid_from_stamps(source: str, times_s: FloatArray, waveforms: Sequence[FloatArray]) -> Grid:
    """The true even rate behind rising stamps. The waveforms show whether jitter is real."""
    if _follows_stamps(times_s, waveforms):
        return _uneven(source, times_s, times_s)
    line = drops.fit_line(times_s)
    if line.lost.size and _is_restless(line, times_s):
        line = drops.fit_line(times_s, _LONGEST_BRIDGED_S)
    errors_s = line.errors_s(times_s)
    if (wander_s := _wander_s(line, errors_s, times_s.size)) is not None:
        slots = line.slots(np.arange(times_s.size))
        return _uneven(source, line.start_s + line.period_s * slots + wander_s, times_s)
    rate_hz = _simplest_rate_hz(line, float(errors_s.std()), times_s.size)
    if not line.lost.size:
        return Grid(rate_hz, line.start_s)
    return grid_from_slots(source, line.slots(np.arange(times_s.size)), rate_hz, line.start_s)


def with_rates(grid: Grid, given_hz: float | None, stated_hz: float | None) -> Grid:
    """The user's rate overrules the stamps, and the stamps overrule a rate that the file states."""
    claimed_hz = given_hz or stated_hz
    if claimed_hz is None:
        return grid
    notes = grid.notes
    if abs(claimed_hz / grid.rate_hz - 1) > RATE_TOLERANCE:
        claim = "You gave a rate of" if given_hz else "The file states a rate of"
        choice = f"{given_hz:g} Hz was used; give no rate to use theirs" if given_hz else ""
        notes += (
            f"{claim} {claimed_hz:g} Hz, but the time stamps give {grid.rate_hz:.6g} Hz. "
            f"{choice or 'Theirs was used; --rate HZ overrules it'}.",
        )
    if given_hz is None:
        return replace(grid, notes=notes)
    if grid.taken_s is not None and abs(given_hz / grid.rate_hz - 1) > 0.25:
        return Grid(given_hz, grid.start_s, notes=notes[-1:])
    return replace(grid, rate_hz=given_hz, notes=notes)


def check_gaps(source: str, slots: float, samples: int, longest_s: float) -> None:
    if slots > max(_ALWAYS_FILLED_SAMPLES, 10 * samples):
        raise ReadError(
            f"The clock of {source} jumps ahead by {longest_s / 3600:,.1f} hours, which is too "
            "long to keep as a gap. Split the file at the jump, or correct its time stamps."
        )
    limits.check_samples(source, slots)


def _simplest_rate_hz(line: Line, scatter_s: float, samples: int) -> float:
    """A whole number, if over all the samples the stamps cannot tell it from the fitted rate."""
    whole_hz = max(round(1 / line.period_s), 1)
    if abs(1 / whole_hz - line.period_s) * samples <= scatter_s:
        return float(whole_hz)
    return float(f"{1 / line.period_s:.9g}")


def _follows_stamps(times_s: FloatArray, waveforms: Sequence[FloatArray]) -> bool:
    """Whether the samples were truly taken unevenly: they then lie smoother on their stamps."""
    steps_s = np.diff(times_s[:PROBE_SAMPLES])
    if steps_s.size < 50 or (steps_s <= 0).mean() > 0.01:
        return False
    in_steps = steps_s / np.median(steps_s)
    if np.percentile(np.abs(in_steps - np.maximum(np.rint(in_steps), 1)), 75) < 0.01:
        return False
    share = steps_s[:-1] / np.maximum(steps_s[:-1] + steps_s[1:], 1e-12)
    gains = []
    for waveform in waveforms:
        values = waveform[:PROBE_SAMPLES]
        rise, whole_rise = values[1:-1] - values[:-2], values[2:] - values[:-2]
        usable = np.isfinite(rise + whole_rise) & (whole_rise != 0)
        if usable.mean() > 0.5:
            on_stamps = np.median(np.abs(rise - share * whole_rise)[usable])
            on_grid = np.median(np.abs(rise - whole_rise / 2)[usable])
            gains.append(on_stamps < 0.9 * on_grid)
    return any(gains)


def _is_restless(line: Line, times_s: FloatArray) -> bool:
    """Whether these are frames so loosely timed, as a camera's, that a late one proves no loss."""
    steps_s = np.diff(times_s[:PROBE_SAMPLES])
    is_loose = np.median(np.abs(steps_s - line.period_s)) > 0.12 * line.period_s
    is_rounded = np.unique(steps_s.round(4), return_counts=True)[1].max() > 0.3 * steps_s.size
    is_frames = line.period_s > 1 / _FASTEST_CAMERA_HZ and line.anchors.size > 0.9 * times_s.size
    return bool(is_frames and is_loose and not is_rounded)


def _wander_s(line: Line, errors_s: FloatArray, samples: int) -> FloatArray | None:
    """For each sample, how far the stamps stray from the line in the long run, if that matters."""
    blocks = min(errors_s.size // 24, int(samples * line.period_s / _WANDER_BLOCK_S), 20_000)
    if blocks < 4:
        return None
    size = errors_s.size // blocks
    used = errors_s.size // size * size
    in_blocks = errors_s[:used].reshape(-1, size)
    levels_s = np.median(in_blocks, axis=1)
    chance_s = float(np.percentile(in_blocks.std(axis=1), 75)) / np.sqrt(size)
    if np.ptp(np.percentile(levels_s, [2, 98])) < max(
        line.period_s, _LEAST_WANDER_S, 10 * chance_s
    ):
        return None
    centres = line.anchors[:used].reshape(-1, size).mean(axis=1)
    return np.interp(np.arange(samples), centres, levels_s) + _run_out(samples, centres, levels_s)


def _run_out(samples: int, centres: FloatArray, levels_s: FloatArray) -> FloatArray:
    """Carries the first and last slope on to the ends, where interpolation would level off."""
    slopes_s = np.diff(levels_s) / np.diff(centres)
    positions = np.arange(samples)
    before, after = np.minimum(positions - centres[0], 0), np.maximum(positions - centres[-1], 0)
    return np.asarray(slopes_s[0] * before + slopes_s[-1] * after)


def _uneven(source: str, taken_s: FloatArray, stamps_s: FloatArray) -> Grid:
    """The grid at the mean rate between gaps."""
    taken_s = np.maximum.accumulate(taken_s)
    steps_s = np.diff(taken_s)
    is_gap = steps_s > _longest_step_s(steps_s)
    rate_hz = float(1 / steps_s[~is_gap].mean())
    check_gaps(source, float(np.ptp(taken_s)) * rate_hz, taken_s.size, float(steps_s.max()))
    shortest_ms, longest_ms = 1000 * np.percentile(np.diff(stamps_s), [1, 99])
    note = (
        f"The samples are unevenly timed (mostly {shortest_ms:.3g} to {longest_ms:.3g} ms apart), "
        f"and were resampled at their mean rate of {rate_hz:.5g} Hz."
    )
    if is_gap.any():
        note += f" Pauses of {steps_s[is_gap].sum():.4g} s in all are kept as gaps."
    return Grid(rate_hz, float(taken_s[0]), taken_s=taken_s - taken_s[0], notes=(note,))


def _longest_step_s(steps_s: FloatArray) -> float:
    return max(_LONGEST_BRIDGED_S, 3 * float(np.median(steps_s)))


def _resampled(values: FloatArray, taken_s: FloatArray, rate_hz: float) -> FloatArray:
    """Modified Akima interpolation: cubic, yet it does not overshoot between close frames."""
    from scipy.interpolate import Akima1DInterpolator

    grid_s = np.minimum(np.arange(round(taken_s[-1] * rate_hz) + 1) / rate_hz, taken_s[-1])
    is_later = np.diff(taken_s, prepend=-np.inf) > 0
    values, taken_s = values[is_later], taken_s[is_later]
    steps_s = np.diff(taken_s)
    joined = (steps_s <= _longest_step_s(steps_s)) & np.isfinite(np.diff(values))
    resampled = np.full(grid_s.size, np.nan)
    for first, last in runs(joined):
        inside = slice(
            np.searchsorted(grid_s, taken_s[first]), np.searchsorted(grid_s, taken_s[last], "right")
        )
        stretch = slice(first, last + 1)
        if last - first > 1:
            curve = Akima1DInterpolator(taken_s[stretch], values[stretch], method="makima")
            resampled[inside] = curve(grid_s[inside])
    return resampled
