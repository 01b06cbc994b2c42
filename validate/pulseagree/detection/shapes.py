"""Comparing each beat's waveform with what is usual for this signal."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulseagree.detection.blocks import BLOCK_BEATS, by_beat_blocks
from pulseagree.detection.filtering import read_between, running_mean, running_median
from pulseagree.model import BoolArray, FloatArray

# The usual shape is learnt anew for each group, since it changes with heart rate and posture.
GROUP_BEATS = 31
# All groups at least this clean have the same say in it.
CLEAN_UNLIKENESS = 0.02
NEIGHBOURHOOD_BEATS = 15


def unit_shapes(segments: FloatArray) -> FloatArray:
    """Each row less its straight-line trend, at length one: a dot product is then a correlation."""
    line = _line_basis(segments.shape[-1])
    level = segments - segments @ line.T @ line
    lengths = np.sqrt(np.einsum("...i,...i", level, level))[..., None]
    return np.asarray(level / np.where(lengths > 0, lengths, 1.0))


@lru_cache(maxsize=32)
def _line_basis(count: int) -> FloatArray:
    rows = np.array([np.ones(count), np.linspace(-1, 1, count)])
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def median_row(rows: FloatArray) -> FloatArray:
    """Like `np.median` over the last axis but one, and several times as fast."""
    count = rows.shape[-2]
    middle = np.sort(rows, axis=-2)[..., (count - 1) // 2 : count // 2 + 1, :]
    return np.asarray(middle.mean(axis=-2))


def local_likeness(
    samples: FloatArray,
    positions: FloatArray,
    shares: FloatArray,
    template_groups: int,
    of_slopes: bool = False,
) -> FloatArray:
    """The correlation of each beat with the usual shape in the `template_groups` around it.

    `shares` are the points that are compared, in shares of an interval from the beat's position.
    Slopes show fine differences better, and noise too.
    """
    if (count := positions.size) < 2:
        return np.zeros(count)
    paces = running_median(np.diff(positions), GROUP_BEATS)
    paces = np.append(paces, paces[-1])

    def shapes_of(block: slice) -> NDArray[Any]:
        points = positions[block, None] + paces[block, None] * shares
        values = read_between(samples, points)
        # Single precision halves the memory that a day of shapes takes.
        return unit_shapes(np.diff(values) if of_slopes else values).astype(np.float32)

    shapes = by_beat_blocks(shapes_of, count)
    members = np.arange(0, count, GROUP_BEATS).clip(max=max(count - GROUP_BEATS, 0))[:, None]
    members = members + np.arange(min(GROUP_BEATS, count))
    parts = np.array_split(members, count // BLOCK_BEATS + 1)
    votes = np.concatenate([_weighted_medians(shapes[part]) for part in parts])
    templates = unit_shapes(running_mean(votes, template_groups))
    group = np.arange(count) // GROUP_BEATS
    return by_beat_blocks(
        lambda block: np.einsum("ij,ij->i", shapes[block], templates[group[block]]), count
    )


def _weighted_medians(groups: FloatArray) -> FloatArray:
    """Each group's median shape, weighted so that a group of artefacts has little say."""
    medians = unit_shapes(median_row(groups))
    unlikeness = 1 - median_row(groups @ medians[:, :, None])
    return np.asarray(medians / np.maximum(unlikeness, CLEAN_UNLIKENESS))


def share_nearby(good: BoolArray) -> FloatArray:
    """The share of good beats around each. Noise passes any test now and then, but never often."""
    return running_mean(good.astype(np.float64), NEIGHBOURHOOD_BEATS)


def touching(beats: BoolArray) -> BoolArray:
    """The intervals that begin or end at one of the marked beats."""
    return beats[:-1] | beats[1:]
