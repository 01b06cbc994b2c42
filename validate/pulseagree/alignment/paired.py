"""What the pairs of an alignment say about intervals and pulse arrival."""

import numpy as np

from pulseagree.alignment.result import Alignment
from pulseagree.model import Beats, FloatArray, IntArray


def paired_intervals(reference: Beats, test: Beats, alignment: Alignment) -> IntArray:
    """(n, 2) positions of the intervals that both sides accept and that join the same beats."""
    pairs = alignment.pairs
    starts = pairs[:-1][(np.diff(pairs, axis=0) == 1).all(axis=1)]
    accepted = (
        reference.accepted[starts[:, 0]] & alignment.to_reference_clock(test).accepted[starts[:, 1]]
    )
    return np.asarray(starts[accepted])


def arrival_times_ms(reference: Beats, test: Beats, alignment: Alignment) -> FloatArray:
    """Each pair's delay. NaN with two clocks, whose offset cannot be told from the delay."""
    pairs = alignment.pairs
    if not alignment.same_clock:
        return np.full(len(pairs), np.nan)
    return 1000 * (test.times_s[pairs[:, 1]] - reference.times_s[pairs[:, 0]])
