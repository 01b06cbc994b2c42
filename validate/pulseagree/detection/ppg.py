"""From a PPG to cleaned pulses. Nothing here sees the ECG."""

from dataclasses import replace

import numpy as np

from pulseagree.detection import pan_tompkins
from pulseagree.detection.amplitudes import pulse_amplitudes
from pulseagree.detection.faults import mend
from pulseagree.detection.fiducials import FIDUCIALS, measure_rises
from pulseagree.detection.filtering import (
    around,
    at_working_rate,
    band_passed,
    between_samples,
    offsets_between,
)
from pulseagree.detection.finishing import (
    Detector,
    finish,
    is_searchable,
    no_beats,
    other_detector,
    positions_of,
    run_detector,
)
from pulseagree.detection.pulse_quality import reject_misshapen
from pulseagree.detection.slope_threshold import SLOPE_DETECTORS
from pulseagree.detection.upstrokes import find_upstrokes, is_upside_down
from pulseagree.model import Beats, DataError, FloatArray, IntArray, Signal, suggestion

DEFAULT_PPG_METHOD = "upstroke"
DEFAULT_FIDUCIAL = "mid_amplitude"

WORKING_RATE_HZ = 125.0
PULSE_BAND_HZ = (0.4, 8.0)
RISE_REACH_S = 0.2
# A pulse this near the start or the end may have lost its foot or its peak.
EDGE_S = 0.15


def detect_pulses(
    ppg: Signal, method: str | Detector = DEFAULT_PPG_METHOD, fiducial: str = DEFAULT_FIDUCIAL
) -> Beats:
    """The pulses of a PPG, with each interval accepted or rejected from this signal alone.

    Args:
        method: "upstroke", "slope_threshold", "adaptive_slope_threshold", "pan_tompkins", or a
            function from a `Signal` to beat times in seconds.
        fiducial: the point that "upstroke" times: "mid_amplitude", "steepest_slope", "tangent",
            "foot" or "peak". The other methods give their own times.
    """
    detector = other_detector(method, PPG_METHODS)
    check_fiducial(method, fiducial)
    mended, faults = mend(ppg)
    if not is_searchable(mended):
        return no_beats(ppg)
    working = at_working_rate(mended, WORKING_RATE_HZ)
    smooth = band_passed(working, PULSE_BAND_HZ)
    if upside_down := is_upside_down(smooth):
        smooth = replace(smooth, samples=-smooth.samples)

    if detector is None:
        steepest = find_upstrokes(smooth)
        at_s = smooth.start_s + steepest / smooth.rate_hz
        whole = (at_s > ppg.start_s + EDGE_S) & (at_s < ppg.end_s - EDGE_S)
        rises = measure_rises(smooth, steepest[whole & ~faults.blank_at(at_s)])
        times_s = smooth.start_s + FIDUCIALS[fiducial](rises) / smooth.rate_hz
    else:
        times_s = run_detector(detector, mended, faults, turn_over=upside_down)
        rises = measure_rises(smooth, _nearest_upstrokes(smooth, times_s))
    if times_s.size < 2:
        return no_beats(ppg)

    beats = replace(
        Beats.from_times(times_s),
        span_s=(ppg.start_s, ppg.end_s),
        amplitudes=pulse_amplitudes(working, smooth.start_s + rises.steepest / smooth.rate_hz),
    )
    beats = reject_misshapen(faults.reject(beats, RISE_REACH_S), rises)
    if upside_down and beats.accepted.any():
        beats = beats.noting("The PPG falls as the pulse arrives, so it was turned over.")
    return finish(beats, ppg)


def check_fiducial(method: str | Detector, fiducial: str) -> None:
    if fiducial not in FIDUCIALS:
        raise DataError(f"There is no fiducial {fiducial!r}. {suggestion(fiducial, FIDUCIALS)}")
    if method != DEFAULT_PPG_METHOD and fiducial != DEFAULT_FIDUCIAL:
        raise DataError(
            f"Only the {DEFAULT_PPG_METHOD!r} method times a chosen fiducial point. "
            f"Use that method, or leave out the fiducial {fiducial!r}."
        )


def _pan_tompkins_pulses(ppg: Signal) -> FloatArray:
    """The ECG's detector on a PPG, where it answers to the rise. That is timed at its steepest."""
    pan_tompkins.check_rate(ppg)
    mended, faults = mend(ppg)
    working = at_working_rate(mended, WORKING_RATE_HZ)
    smooth = band_passed(working, PULSE_BAND_HZ)
    rough = pan_tompkins.find_qrs(smooth, *pan_tompkins.qrs_energy(working), faults)
    steepest = _nearest_upstrokes(smooth, smooth.start_s + rough / smooth.rate_hz)
    positions = between_samples(np.gradient(smooth.samples), steepest)
    return (smooth.start_s + positions / smooth.rate_hz).clip(ppg.start_s, ppg.end_s)


def _nearest_upstrokes(smooth: Signal, times_s: FloatArray) -> IntArray:
    positions = positions_of(times_s, smooth)
    lags = offsets_between(-RISE_REACH_S, RISE_REACH_S, smooth.rate_hz)
    nearest = positions + lags[around(np.gradient(smooth.samples), positions, lags).argmax(axis=1)]
    return np.asarray(nearest.clip(0, smooth.samples.size - 1))


PPG_METHODS: dict[str, Detector | None] = {
    DEFAULT_PPG_METHOD: None,
    **SLOPE_DETECTORS,
    "pan_tompkins": _pan_tompkins_pulses,
}
