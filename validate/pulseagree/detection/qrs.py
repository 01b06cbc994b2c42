"""Timing each QRS complex on the waveform, and telling normal ones from the rest.

The highest sample of a notched or two-sided QRS jumps from one peak to the other as the person
breathes. So each complex is matched as a whole against the recording's normal one, and its R peak
is where that template's peak then lies.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulseagree.detection.filtering import (
    around,
    between_samples,
    offsets_between,
    running_median,
    vertex_shift,
)
from pulseagree.detection.shapes import local_likeness, median_shape, unit_shapes
from pulseagree.model import BoolArray, FloatArray, IntArray, Signal, runs

QRS_HALF_WIDTH_S = 0.09
SEARCH_S = 0.07
SAME_SHAPE = 0.88
SURELY_SAME_SHAPE = 0.95
WITH_T_WAVE_SHARES = (-0.1, 0.45)
SURELY_SAME_WITH_T_WAVE = 0.88
UNLIKE_FACTOR = 6.0
USUAL_BEATS = 151
SIZE_BEATS = 31
SAME_SIZE_FACTOR = 2.0
TEMPLATE_SAMPLE_BEATS = 300
# A second shape is normal too if it goes on this long at the usual pace, as after a change of
# posture. Ectopic beats come singly or in quick runs.
LASTING_BEATS = 12
PREMATURE_SHARE = 0.9
MOST_SHAPES = 4
# A tall P or T wave lies this near its QRS. A beat of its own hardly ever does.
ECHO_WITHIN_S = 0.36
ECHO_ROOM_FACTOR = 1.3
SAME_BEAT_S = 0.1


@dataclass(frozen=True)
class Complexes:
    """Each R peak's position between samples, and which normal shape it has, or -1 for none."""

    positions: FloatArray
    family: IntArray
    points_down: bool


def match_complexes(ecg: Signal, rough: IntArray) -> Complexes:
    template = _normal_template(ecg, rough)
    matched, fits = _match(ecg, rough, template)
    family = np.where(fits, 0, -1)
    positions = np.where(fits, matched, _own_peaks(ecg, rough))
    for number in range(1, MOST_SHAPES):
        stretches = runs(family < 0)
        lengths = np.diff(stretches).ravel()
        if lengths.max(initial=0) < LASTING_BEATS:
            break
        start, stop = stretches[lengths.argmax()]
        matched, fits = _match(ecg, rough, _normal_template(ecg, rough[start:stop]))
        joining = _lasting(fits & (family < 0), rough, family >= 0)
        if not joining.any():
            break
        family[joining], positions[joining] = number, matched[joining]
    return Complexes(positions, family, points_down=bool(-template.min() > template.max()))


def without_echoes(complexes: Complexes, rate_hz: float) -> Complexes:
    """Drops odd waves close to a normal beat, where the rhythm leaves no room for another."""
    positions, normal = complexes.positions, complexes.family >= 0
    kept = np.ones(positions.size, dtype=bool)
    if (anchors := positions[normal]).size > 1:
        spans = np.diff(anchors)
        slot = (np.searchsorted(anchors, positions) - 1).clip(0, spans.size - 1)
        distance = np.abs(positions - anchors[[slot, slot + 1]]).min(axis=0)
        no_room = spans < ECHO_ROOM_FACTOR * running_median(spans, LASTING_BEATS | 1)
        kept = normal | ~no_room[slot] | (distance > ECHO_WITHIN_S * rate_hz)
    latest = np.maximum.accumulate(positions[kept])
    kept[kept] = np.diff(latest, prepend=-np.inf) > SAME_BEAT_S * rate_hz
    return replace(complexes, positions=positions[kept], family=complexes.family[kept])


def _normal_template(ecg: Signal, rough: IntArray) -> FloatArray:
    """The commonest shape among beats that do not come early, centred on its largest peak."""
    before = np.diff(rough, prepend=rough[0]).astype(np.float64)
    on_time = rough[before >= PREMATURE_SHARE * np.roll(before, -1)]
    sample = on_time[:: on_time.size // TEMPLATE_SAMPLE_BEATS + 1]
    reach = _reach(ecg)
    shapes = unit_shapes(around(ecg.samples, sample, reach))
    alike = shapes @ shapes.T > SAME_SHAPE
    typical = alike.sum(axis=1).argmax()
    members = sample[alike[typical] | (sample == sample[typical])]
    complex_ = np.median(around(ecg.samples, members, reach), axis=0)
    peak = np.abs(complex_ - np.median(complex_)).argmax()
    centred = around(ecg.samples, members + reach[peak], reach)
    return median_shape(unit_shapes(centred))


def _match(ecg: Signal, rough: IntArray, template: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Where the template's peak lies when it fits each beat best, and whether it fits well."""
    reach, lags = _reach(ecg), offsets_between(-SEARCH_S, SEARCH_S, ecg.rate_hz)
    stretches = around(ecg.samples, rough, np.arange(reach[0] + lags[0], reach[-1] + lags[-1] + 1))
    overlaps = sliding_window_view(stretches, reach.size, axis=1) @ template
    best = overlaps[:, 1:-1].argmax(axis=1) + 1
    triples = np.take_along_axis(overlaps, best[:, None] + np.arange(-1, 2), axis=1)
    nearest = rough + lags[best]

    likeness = unit_shapes(around(ecg.samples, nearest, reach)) @ template
    fits = likeness > SAME_SHAPE
    fits[fits] = _as_close_as_usual(likeness[fits], SURELY_SAME_SHAPE)
    # A ventricular beat can pass for a normal one until its T wave comes.
    with_t_wave = local_likeness(
        ecg.samples, nearest[fits], WITH_T_WAVE_SHARES, TEMPLATE_SAMPLE_BEATS
    )
    fits[fits] = _as_close_as_usual(with_t_wave, SURELY_SAME_WITH_T_WAVE)
    sizes = triples[fits, 1]
    fits[fits] = np.abs(np.log(sizes / running_median(sizes, SIZE_BEATS))) < np.log(
        SAME_SIZE_FACTOR
    )
    peak = between_samples(template, np.array([reach.size // 2]))[0] - reach.size // 2
    return nearest + vertex_shift(triples) + peak, fits


def _as_close_as_usual(likeness: FloatArray, surely_same: float) -> BoolArray:
    """Where normal beats match closely, a looser match is another kind of beat and not noise."""
    usual = running_median(1 - likeness, USUAL_BEATS)
    return np.asarray((likeness > surely_same) | (1 - likeness < UNLIKE_FACTOR * usual))


def _own_peaks(ecg: Signal, rough: IntArray) -> FloatArray:
    """For beats of no normal shape: the largest deflection nearby."""
    lags = offsets_between(-SEARCH_S, SEARCH_S, ecg.rate_hz)
    baseline = np.median(around(ecg.samples, rough, 3 * lags), axis=1, keepdims=True)
    largest = np.abs(around(ecg.samples, rough, lags) - baseline).argmax(axis=1)
    return between_samples(ecg.samples, rough + lags[largest])


def _lasting(fits: BoolArray, rough: IntArray, normal: BoolArray) -> BoolArray:
    """The long runs of fitting beats that keep the pace of the normal beats next to them."""
    intervals = np.diff(rough).astype(np.float64)
    known = np.flatnonzero(normal[:-1] & normal[1:])
    lasting = np.zeros_like(fits)
    for start, stop in runs(fits):
        if stop - start >= LASTING_BEATS and known.size:
            nearest = known[np.argsort(np.abs(known - start))[:LASTING_BEATS]]
            pace = np.median(intervals[start : start + LASTING_BEATS - 1])
            lasting[start:stop] = pace > PREMATURE_SHARE**2 * np.median(intervals[nearest])
    return lasting


def _reach(ecg: Signal) -> IntArray:
    return offsets_between(-QRS_HALF_WIDTH_S, QRS_HALF_WIDTH_S, ecg.rate_hz)
