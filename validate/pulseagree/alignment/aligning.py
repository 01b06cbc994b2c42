"""Finds the lag at which the two patterns of intervals agree."""

import numpy as np

from pulseagree.alignment.result import Alignment, Outcome
from pulseagree.model import Beats, FloatArray, IntArray


def align(
    reference: Beats,
    test: Beats,
    same_clock: bool = False,
    *,
    hint_s: float | None = None,
    offset_s: float | None = None,
) -> Alignment:
    """Finds which test beat belongs to which reference beat."""
    nothing = Alignment(Outcome.NO_MATCH, "The beats do not match.", same_clock)
    if min(len(reference), len(test)) < 20:
        return nothing
    ours_s, theirs_s = reference.times_s, test.times_s
    middle_s = theirs_s[theirs_s.size // 2]
    if same_clock:
        lags_s = np.arange(-0.2, 1.7, 0.1)
    else:
        lags_s = middle_s - ours_s
        if offset_s is not None:
            lags_s = lags_s[np.abs(lags_s - offset_s) < 3]
    fits = []
    for lag_s in lags_s[:2000]:
        pairs = _pairs(ours_s, theirs_s - lag_s)
        if len(pairs) > 20:
            delays_s = theirs_s[pairs[:, 1]] - ours_s[pairs[:, 0]]
            error_s = float(np.minimum(np.abs(np.diff(delays_s)), 0.05).mean())
            fits.append((error_s, float(np.median(delays_s))))
    if not fits:
        return nothing
    error_s, lag_s = min(fits)
    rivals = [lag for error, lag in fits if error < 1.15 * error_s and abs(lag - lag_s) > 0.2]
    if rivals:
        outcome = Outcome.APPROXIMATE if same_clock else Outcome.AMBIGUOUS
        return Alignment(outcome, "Several lags fit equally well.", same_clock, lag_s)
    pairs = _pairs(ours_s, theirs_s - lag_s)
    return Alignment(Outcome.CERTAIN, "One lag fits best.", same_clock, lag_s, pairs=pairs)


def _pairs(ours_s: FloatArray, theirs_s: FloatArray) -> IntArray:
    nearest = np.searchsorted((theirs_s[1:] + theirs_s[:-1]) / 2, ours_s)
    close = np.flatnonzero(np.abs(theirs_s[nearest] - ours_s) < 0.12)
    partners, first = np.unique(nearest[close], return_index=True)
    return np.column_stack([close[first], partners])
