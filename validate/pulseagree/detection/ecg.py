"""From an ECG to cleaned R peaks."""

from dataclasses import replace

import numpy as np

from pulseagree.detection import pan_tompkins
from pulseagree.detection.faults import mend
from pulseagree.detection.filtering import around, at_working_rate, band_passed, offsets_between
from pulseagree.detection.finishing import (
    Detector,
    finish,
    is_searchable,
    no_beats,
    other_detector,
    positions_of,
    run_detector,
)
from pulseagree.detection.qrs import SEARCH_S, Complexes, match_complexes, without_echoes
from pulseagree.detection.shapes import share_nearby, touching
from pulseagree.detection.slope_threshold import SLOPE_DETECTORS
from pulseagree.model import Beats, BoolArray, FloatArray, IntArray, Rejection, Signal

DEFAULT_ECG_METHOD = "pan_tompkins"
ECG_METHODS: dict[str, Detector | None] = {DEFAULT_ECG_METHOD: None, **SLOPE_DETECTORS}

WORKING_RATE_HZ = 200.0
# Keeps the QRS, and drops baseline wander, most of the T wave, muscle noise and mains hum.
SHAPE_BAND_HZ = (2.0, 28.0)
# A clipped R wave can still be timed by its flanks. A saturated amplifier stays on its rail.
SHORTEST_CLIP_S = 0.15
QRS_REACH_S = 0.08
# In noise, the peaks of the QRS energy are only a few times the troughs beside them.
PROMINENCE = 8.0
FEWEST_GOOD_SHARE = 0.3


def detect_r_peaks(ecg: Signal, method: str | Detector = DEFAULT_ECG_METHOD) -> Beats:
    """The R peaks of an ECG, with each interval accepted or rejected from this signal alone.

    Args:
        method: "pan_tompkins", "slope_threshold", "adaptive_slope_threshold", or a function from
            a `Signal` to beat times in seconds.
    """
    detector = other_detector(method, ECG_METHODS)
    if detector is None:
        pan_tompkins.check_rate(ecg)
    mended, faults = mend(ecg, SHORTEST_CLIP_S)
    if not is_searchable(mended):
        return no_beats(ecg)
    working = at_working_rate(mended, WORKING_RATE_HZ)
    shaped = band_passed(working, SHAPE_BAND_HZ)
    energy, magnitude = pan_tompkins.qrs_energy(working)
    rough = pan_tompkins.find_qrs(shaped, energy, magnitude, faults)
    if rough.size < 2:
        return no_beats(ecg)

    complexes = without_echoes(match_complexes(shaped, rough), working.rate_hz)
    times_s = working.start_s + complexes.positions / working.rate_hz
    points_down = complexes.points_down
    if detector is not None:
        times_s = run_detector(detector, mended, faults, turn_over=points_down)
        if times_s.size < 2:
            return no_beats(ecg)
        complexes = match_complexes(shaped, _nearest_qrs(magnitude, working, times_s))

    beats = faults.reject(
        replace(Beats.from_times(times_s), span_s=(ecg.start_s, ecg.end_s)), QRS_REACH_S
    )
    beats = _reject_by_shape(beats, complexes, _prominent(energy, positions_of(times_s, working)))
    if points_down and beats.accepted.any():
        beats = beats.noting("The QRS points down, so the ECG was turned over.")
    return finish(beats, ecg)


def _nearest_qrs(magnitude: FloatArray, working: Signal, times_s: FloatArray) -> IntArray:
    positions = positions_of(times_s, working)
    lags = offsets_between(-SEARCH_S, SEARCH_S, working.rate_hz)
    nearest = positions + lags[around(magnitude, positions, lags).argmax(axis=1)]
    return np.asarray(nearest.clip(0, magnitude.size - 1))


def _prominent(energy: FloatArray, positions: IntArray) -> BoolArray:
    troughs = np.minimum.reduceat(energy, np.concatenate([[0], positions]))
    return np.asarray(energy[positions] > PROMINENCE * np.maximum(troughs[:-1], troughs[1:]))


def _reject_by_shape(beats: Beats, complexes: Complexes, prominent: BoolArray) -> Beats:
    normal = complexes.family >= 0
    noisy = (share_nearby(normal) < FEWEST_GOOD_SHARE) | (share_nearby(prominent) < 0.5)
    beats = beats.rejecting(touching(noisy), Rejection.NOISE)
    # Two shapes have two templates, whose peaks need not mark the same moment of the beat.
    unlike = touching(~normal) | (np.diff(complexes.family) != 0)
    return beats.rejecting(unlike, Rejection.MISSHAPEN)
