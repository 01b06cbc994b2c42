"""The likeliest way through the lines, and the beats on it that no other way comes close on.

A clock that jumps leaves one line for another. A way may also follow no line for a while.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from pulseagree.alignment.evidence import SCALE_BEATS
from pulseagree.alignment.lines import UNPAIRED
from pulseagree.alignment.trials import PROOF_NATS, Trials, beats_chance
from pulseagree.model import FloatArray, IntArray

NO_LINE = -1
# The cost of a change of line. It exceeds the proof, so that a well-proved line carries through
# a stretch that says little.
SWITCH_NATS = 2 * PROOF_NATS
# In a very steady stretch the reference adds only its own timing noise, so even the right line
# may lose this much a beat.
SLACK_NATS = 0.1
# Near a change of line, each line's noise is measured partly where it is wrong. That can draw the
# change out of place, so the beats there need more proof.
NEAR_CHANGE_NATS = 2 * PROOF_NATS


def likeliest_lines(trials: Trials) -> IntArray:
    """For each test beat, the row of the line that the best way follows, or `NO_LINE`."""
    return _best_rows(_best_ways_nats(trials.nats, 0.0))


def proved_partners(trials: Trials) -> IntArray:
    """Each test beat's partner, where every way that gives it another is ruled out.

    A run on one line must be proved for most of its beats with the evidence tilted against it.
    How far the run then reaches is judged on the evidence as it is.
    """
    plain_ways = _best_ways_nats(trials.nats, 0.0)
    rows = _best_rows(plain_ways)
    on_way = (rows, np.arange(rows.size))
    if not beats_chance(trials.nats[on_way][rows != NO_LINE].sum()):
        return np.full(rows.size, UNPAIRED)
    partners = np.where(rows == NO_LINE, UNPAIRED, trials.partners[on_way])
    slack_nats = -SLACK_NATS * (partners != UNPAIRED)
    tilted_ways = _best_ways_nats(trials.weighed_against(partners), slack_nats)
    proved = _margins_nats(trials, partners, tilted_ways) >= PROOF_NATS
    plain_nats = _margins_nats(trials, partners, plain_ways)
    runs = np.cumsum(np.diff(rows, prepend=rows[0]) != 0)
    in_proved_run = (2 * np.bincount(runs, proved) > np.bincount(runs, partners != UNPAIRED))[runs]
    reached = in_proved_run & (plain_nats >= PROOF_NATS)
    near_change = maximum_filter1d(np.diff(runs, prepend=0), SCALE_BEATS) > 0
    blurred = near_change & (plain_nats < NEAR_CHANGE_NATS)
    return np.where((proved | reached) & ~blurred, partners, UNPAIRED)


def _best_rows(ways: FloatArray) -> IntArray:
    rows = ways.argmax(axis=0)
    return np.where(rows == len(ways) - 1, NO_LINE, rows)


def _margins_nats(trials: Trials, partners: IntArray, ways: FloatArray) -> FloatArray:
    """For each beat, how far the best way that gives it this partner leads all the others."""
    paired = partners != UNPAIRED
    agrees = np.vstack([(trials.partners == partners) & paired, np.zeros_like(paired)])
    best = np.where(agrees, ways, -np.inf).max(axis=0)
    return np.asarray(best - np.where(agrees, -np.inf, ways).max(axis=0))


def _best_ways_nats(nats: FloatArray, no_line_nats: FloatArray | float) -> FloatArray:
    """The score of the best way through each line at each beat. The last row follows no line."""
    by_beat = np.vstack([nats, np.broadcast_to(no_line_nats, nats.shape[1])]).T
    before, after = _carried(by_beat), _carried(by_beat[::-1])[::-1]
    return np.asarray((before + by_beat + after).T)


def _carried(by_beat: FloatArray) -> FloatArray:
    """Viterbi's recursion: the best score with which each line can be reached at each beat."""
    carried = np.zeros(by_beat.shape)
    for beat in range(1, len(by_beat)):
        scores = carried[beat - 1] + by_beat[beat - 1]
        np.maximum(scores, scores.max() - SWITCH_NATS, out=carried[beat])
    return carried
