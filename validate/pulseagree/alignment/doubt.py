"""What can still be said when no pair is proved: the lines that remain in the running."""

import numpy as np

from pulseagree.alignment.lines import UNPAIRED
from pulseagree.alignment.trials import FEWEST_BEATS, Trials, beats_chance, unbeaten
from pulseagree.model import Beats, BoolArray

# By chance a line pairs about 60 % of the beats, since the tolerance covers that much time.
IN_STEP_SHARE = 0.9
LEAST_OVERLAP_SHARE = 0.5


def contenders(reference: Beats, test: Beats, trials: Trials) -> list[int]:
    """The rows of the distinct lines that fit and that the best fails to rule out, best first.

    Where no line beats chance, as in a flat rhythm, those fit that keep the beats in step.
    """
    totals = trials.totals
    fits = totals > 0 if beats_chance(totals.max()) else _in_step(reference, test, trials)
    rows = np.flatnonzero(fits & ((trials.partners != UNPAIRED).sum(axis=1) >= FEWEST_BEATS))
    rows = rows[unbeaten(totals[rows], totals[rows].max(initial=-np.inf))]
    return trials.distinct(rows[np.argsort(-totals[rows], kind="stable")])


def _in_step(reference: Beats, test: Beats, trials: Trials) -> BoolArray:
    expected_s = test.times_s - trials.lines.delays_s(test.times_s)
    overlap = ((expected_s > reference.times_s[0]) & (expected_s < reference.times_s[-1])).sum(1)
    paired = (trials.partners != UNPAIRED).sum(axis=1)
    long_enough = overlap >= LEAST_OVERLAP_SHARE * min(len(reference), len(test))
    return np.asarray(long_enough & (paired >= IN_STEP_SHARE * overlap))
