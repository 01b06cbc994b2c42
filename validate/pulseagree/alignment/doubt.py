"""What can still be said when no pair is proved: the lines that remain in the running."""

import numpy as np

from pulseagree.alignment.lines import UNPAIRED
from pulseagree.alignment.trials import FEWEST_BEATS, PROOF_NATS, Trials, beats_chance
from pulseagree.model import Beats, BoolArray

# Beats are in step if this share of them come this near to where a line expects them.
IN_STEP_SHARE = 0.8
IN_STEP_S = 0.04
LEAST_OVERLAP_SHARE = 0.5


def contenders(reference: Beats, test: Beats, trials: Trials) -> list[int]:
    """The rows of the distinct lines that fit and that the best fails to rule out, best first.

    Where no line beats chance, as in a flat rhythm, those fit that keep the beats in step.
    """
    totals = trials.totals
    best = totals.argmax()
    if beats_chance(totals[best]):
        nats = trials.weighed_against(trials.partners[best]).sum(axis=1)
        to_beat = nats[best]
    else:
        nats = np.where(_in_step(reference, test, trials), totals, -np.inf)
        to_beat = nats.max()
    enough = (trials.partners != UNPAIRED).sum(axis=1) >= FEWEST_BEATS
    rows = np.flatnonzero(enough & (nats > to_beat - PROOF_NATS))
    return trials.distinct(rows[np.argsort(-totals[rows], kind="stable")])


def _in_step(reference: Beats, test: Beats, trials: Trials) -> BoolArray:
    expected_s = test.times_s - trials.lines.delays_s(test.times_s)
    overlap = ((expected_s > reference.times_s[0]) & (expected_s < reference.times_s[-1])).sum(1)
    near = np.abs(reference.times_s[trials.partners] - expected_s) < IN_STEP_S
    long_enough = overlap >= LEAST_OVERLAP_SHARE * min(len(reference), len(test))
    return np.asarray(long_enough & (near.sum(axis=1) >= IN_STEP_SHARE * overlap))
