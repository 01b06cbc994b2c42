"""Learning a recording's normal QRS, and fitting it to each beat.

The highest sample of a notched or two-sided QRS jumps from one peak to the other as the person
breathes. So each complex is matched as a whole against the normal one, and its R peak is where
that template's peak then lies.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import convolution_matrix

from pulseagree.detection.blocks import by_beat_blocks
from pulseagree.detection.filtering import around, between_samples, offsets_between, vertex_shift
from pulseagree.detection.shapes import median_row, unit_shapes
from pulseagree.model import FloatArray, IntArray, Signal

QRS_HALF_WIDTH_S = 0.09
SEARCH_S = 0.09
SAME_SHAPE = 0.88
SAMPLE_BEATS = 150
PREMATURE_SHARE = 0.9


@dataclass(frozen=True)
class Fits:
    """For each beat: where the template's peak lies, their correlation, and the beat's size."""

    positions: FloatArray
    likeness: FloatArray
    sizes: FloatArray


def typical_beats(ecg: Signal, rough: IntArray) -> IntArray:
    """A sample of the beats that have the commonest shape among those that do not come early."""
    before = np.diff(rough, prepend=rough[0])
    on_time = rough[before >= PREMATURE_SHARE * np.roll(before, -1)]
    sample = on_time[:: on_time.size // SAMPLE_BEATS + 1]
    shapes = unit_shapes(around(ecg.samples, sample, _reach(ecg)))
    alike = shapes @ shapes.T > SAME_SHAPE
    np.fill_diagonal(alike, True)
    return np.asarray(sample[alike[alike.sum(axis=1).argmax()]])


def template_of(ecg: Signal, typical: IntArray) -> FloatArray:
    """The median shape of these beats, centred on its largest peak."""
    reach = _reach(ecg)
    complex_ = median_row(around(ecg.samples, typical, reach))
    centres = typical + reach[np.abs(complex_ - np.median(complex_)).argmax()]
    return unit_shapes(median_row(unit_shapes(around(ecg.samples, centres, reach))))


def fit_template(ecg: Signal, rough: IntArray, template: FloatArray) -> Fits:
    reach, lags = _reach(ecg), offsets_between(-SEARCH_S, SEARCH_S, ecg.rate_hz)
    stretch = np.arange(reach[0] + lags[0], reach[-1] + lags[-1] + 1)
    shifted = convolution_matrix(template, lags.size)
    peak = between_samples(template, np.array([reach.size // 2]))[0] - reach.size // 2

    def fit(block: slice) -> FloatArray:
        overlaps = around(ecg.samples, rough[block], stretch) @ shifted
        best = overlaps[:, 1:-1].argmax(axis=1) + 1
        triples = np.take_along_axis(overlaps, best[:, None] + np.arange(-1, 2), axis=1)
        nearest, shift = rough[block] + lags[best], vertex_shift(triples)
        sizes = triples[:, 1] + (triples[:, 2] - triples[:, 0]) * shift / 4
        # The correlation at the nearest sample is raised to what it is at the best fit.
        gain = np.divide(sizes, triples[:, 1], out=np.zeros_like(sizes), where=triples[:, 1] > 0)
        likeness = gain * (unit_shapes(around(ecg.samples, nearest, reach)) @ template)
        return np.column_stack([nearest + shift + peak, np.minimum(likeness, 1.0), sizes])

    return Fits(*by_beat_blocks(fit, rough.size).T)


def _reach(ecg: Signal) -> IntArray:
    return offsets_between(-QRS_HALF_WIDTH_S, QRS_HALF_WIDTH_S, ecg.rate_hz)
