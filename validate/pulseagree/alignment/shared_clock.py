"""Pairing on one clock, where the only unknown is which R peak each pulse belongs to."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from pulseagree.alignment.bridging import bridged
from pulseagree.alignment.doubt import contenders
from pulseagree.alignment.lines import UNPAIRED, Lines, as_pairs
from pulseagree.alignment.path import SWITCH_NATS, proved_partners
from pulseagree.alignment.result import Alignment, Outcome
from pulseagree.alignment.trials import (
    PROOF_NATS,
    Trials,
    beats_chance,
    best_stretch_nats,
    try_lines,
)
from pulseagree.model import Beats, FloatArray, IntArray

# Monitors delay their PPG by up to 1.5 s, and a filter on the ECG can make the pulse lead.
PLAUSIBLE_LAG_S = (-0.5, 2.0)
# Lags beyond those are tried as rivals: if one fits as well, the pattern proves nothing.
TRIED_LAG_S = (-2.0, 4.0)
BIN_S = 0.01
BLUR_BINS = 3
# Rival lags lie a heartbeat apart. Peaks nearer than this share of one are the same lag.
SAME_LAG_SHARE = 0.6
MOST_BEATS_IN_REACH = 30


def align_shared_clock(reference: Beats, test: Beats) -> Alignment:
    lags_s = _common_lags_s(reference.times_s, test.times_s)
    if not lags_s.size:
        return _no_match("No pulse comes near an R peak.")
    trials = try_lines(reference, test, Lines(lags_s, np.zeros(lags_s.size)))
    rows = contenders(reference, test, trials)
    if not rows:
        return _no_match("The pulses follow the R peaks at no steady lag.")
    plausible_s = [
        float(lag_s) for lag_s in lags_s[rows] if PLAUSIBLE_LAG_S[0] <= lag_s <= PLAUSIBLE_LAG_S[1]
    ]
    if len(rows) == 1 and not plausible_s:
        return _no_match(
            f"The pulses fit at a lag of {lags_s[rows[0]]:+.1f} s, too far for one clock."
        )
    if len(rows) == 1 and beats_chance(trials.totals[rows[0]]):
        pairs = as_pairs(_unchallenged_partners(reference, test, trials, rows[0]))
        if len(pairs):
            return _certain(reference, test, pairs)
    return Alignment(
        Outcome.APPROXIMATE,
        "The rhythm is too flat, or the pulse too noisy, to tell which R peak a pulse belongs "
        "to. Windows are not affected, but no beats are paired.",
        same_clock=True,
        offset_s=plausible_s[0] if plausible_s else np.nan,
        candidates_s=tuple(lags_s[rows].tolist()) if len(rows) > 1 else (),
    )


def _common_lags_s(reference_s: FloatArray, test_s: FloatArray) -> FloatArray:
    """The peaks in the histogram of the times from R peaks to the pulses around them."""
    earliest_s, latest_s = TRIED_LAG_S
    first = np.searchsorted(reference_s, test_s - latest_s)
    around = first[:, None] + np.arange(MOST_BEATS_IN_REACH)
    lags_s = (test_s[:, None] - reference_s.take(around, mode="clip"))[around < reference_s.size]
    counts, edges_s = np.histogram(lags_s, round((latest_s - earliest_s) / BIN_S), TRIED_LAG_S)
    apart_bins = max(SAME_LAG_SHARE * np.median(np.diff(reference_s)) / BIN_S, 1)
    peaks, _ = find_peaks(gaussian_filter1d(counts.astype(float), BLUR_BINS), distance=apart_bins)
    return np.asarray(edges_s[peaks] + BIN_S / 2)


def _unchallenged_partners(reference: Beats, test: Beats, trials: Trials, row: int) -> IntArray:
    """A line's partners, but for stretches where the signals have slipped to another lag."""
    partners: IntArray = trials.partners[row]
    rivals = np.vstack([trials.nats, np.zeros(partners.size)])
    if best_stretch_nats(rivals - trials.nats[row]).max() < SWITCH_NATS - PROOF_NATS:
        return partners
    proved = bridged(reference, test, proved_partners(trials), drift_ppm=0.0)
    return np.where(proved == partners, partners, UNPAIRED)


def _certain(reference: Beats, test: Beats, pairs: IntArray) -> Alignment:
    lag_s = float(np.median(test.times_s[pairs[:, 1]] - reference.times_s[pairs[:, 0]]))
    reason = (
        f"The intervals match at a lag of {1000 * lag_s:.0f} ms, which pairs {len(pairs)} of "
        f"the {len(test)} pulses."
    )
    return Alignment(Outcome.CERTAIN, reason, same_clock=True, offset_s=lag_s, pairs=pairs)


def _no_match(finding: str) -> Alignment:
    advice = "Check that both signals are sound, of one person, and timed by one clock."
    return Alignment(Outcome.NO_MATCH, f"{finding} {advice}", same_clock=True)
