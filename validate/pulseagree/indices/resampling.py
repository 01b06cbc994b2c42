"""From one value per interval to an even series, bridging short gaps only."""

import numpy as np
from scipy.interpolate import splev, splrep

from pulseagree.indices.series import TooLittleDataError, normal_intervals_ms
from pulseagree.indices.settings import IndexSettings
from pulseagree.model import Beats, FloatArray, runs

# Beats never fill a window to its edges, so a two-minute recording must count as two minutes.
EDGE_ALLOWANCE = 0.9


def spectral_stretch(beats: Beats, shortest_s: float, settings: IndexSettings) -> Beats:
    """The beats from the first accepted interval to the last, if a spectrum may be taken."""
    normal_intervals_ms(beats)
    accepted = np.flatnonzero(beats.accepted)
    stretch = beats.between(beats.times_s[accepted[0]], beats.times_s[accepted[-1] + 1])
    check_duration(stretch, shortest_s)
    gaps_s = np.diff(stretch.times_s[runs(~stretch.accepted)]).ravel()
    gap_percent = 100 * gaps_s.sum() / stretch.duration_s
    if gap_percent > settings.max_gap_percent:
        raise TooLittleDataError(
            f"gaps take {gap_percent:.1f} % of the time, and a spectrum may bridge "
            f"{settings.max_gap_percent:g} %"
        )
    if gaps_s.max(initial=0) > settings.max_gap_s:
        raise TooLittleDataError(
            f"one gap lasts {gaps_s.max():.1f} s, and a spectrum may bridge "
            f"{settings.max_gap_s:g} s"
        )
    return stretch


def check_duration(stretch: Beats, shortest_s: float) -> None:
    if stretch.duration_s < EDGE_ALLOWANCE * shortest_s:
        raise TooLittleDataError(
            f"needs about {shortest_s:g} s of beats, and has {stretch.duration_s:.0f} s"
        )


def accepted_points(beats: Beats, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The value of each accepted interval, placed at the beat that ends it."""
    return beats.times_s[1:][beats.accepted], values[beats.accepted]


def resample(beats: Beats, values: FloatArray, rate_hz: float) -> FloatArray:
    """A cubic spline through the accepted values, read at an even rate.

    A spline overshoots in a gap, so gaps get knots on a straight line, about one per beat.
    """
    times_s, known = accepted_points(beats, values)
    beat_s = float(np.median(normal_intervals_ms(beats))) / 1000
    after_gap = np.flatnonzero(np.diff(np.flatnonzero(beats.accepted)) > 1) + 1
    bridges_s = [
        np.linspace(start_s, end_s, round((end_s - start_s) / beat_s), endpoint=False)
        for start_s, end_s in zip(times_s[after_gap - 1], times_s[after_gap], strict=True)
    ]
    knots_s = np.unique(np.concatenate([times_s, *bridges_s]))
    spline = splrep(knots_s, np.interp(knots_s, times_s, known), k=min(3, knots_s.size - 1))
    return np.asarray(splev(np.arange(times_s[0], times_s[-1], 1 / rate_hz), spline))
