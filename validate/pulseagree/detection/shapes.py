"""Comparing each beat's waveform with what is usual for this signal."""

import numpy as np

from pulseagree.detection.filtering import around, running_mean
from pulseagree.model import BoolArray, FloatArray, IntArray

COMPARED_POINTS = 48
NEIGHBOURHOOD_BEATS = 15


def unit_shapes(segments: FloatArray) -> FloatArray:
    """Each row less its straight-line trend, at length one: a dot product is then a correlation."""
    ramp = np.linspace(-1, 1, segments.shape[-1])
    centred = segments - segments.mean(axis=-1, keepdims=True)
    level = centred - (centred @ ramp)[..., None] * ramp / (ramp @ ramp)
    lengths = np.linalg.norm(level, axis=-1, keepdims=True)
    return np.asarray(np.divide(level, lengths, out=np.zeros_like(level), where=lengths > 0))


def median_shape(shapes: FloatArray) -> FloatArray:
    return unit_shapes(np.median(shapes, axis=0))


def local_likeness(
    samples: FloatArray, positions: IntArray, shares: tuple[float, float], template_beats: int
) -> FloatArray:
    """The correlation of each beat with the median of the `template_beats` around it.

    `shares` bound the part that is compared, in shares of an interval from the beat's position.
    The usual shape is learnt anew every few beats, since it changes with heart rate and posture.
    """
    if positions.size < 2:
        return np.zeros(positions.size)
    intervals = np.diff(positions, append=2 * positions[-1] - positions[-2])
    block_beats = template_beats // 3
    likeness = np.empty(positions.size)
    for start in range(0, positions.size, block_beats):
        block = slice(start, start + block_beats)
        first = max(min(start - block_beats, positions.size - template_beats), 0)
        reach = np.linspace(*shares, COMPARED_POINTS) * np.median(intervals[block])
        nearby = positions[first : first + template_beats]
        shapes = unit_shapes(around(samples, nearby, np.rint(reach).astype(np.intp)))
        likeness[block] = shapes[start - first :][:block_beats] @ median_shape(shapes)
    return likeness


def share_nearby(good: BoolArray) -> FloatArray:
    """The share of good beats around each. Noise passes any test now and then, but never often."""
    return running_mean(good.astype(np.float64), NEIGHBOURHOOD_BEATS)


def touching(beats: BoolArray) -> BoolArray:
    """The intervals that begin or end at one of the marked beats."""
    return beats[:-1] | beats[1:]
