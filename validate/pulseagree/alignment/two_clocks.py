"""Alignment of two devices, each with a clock of its own."""

from dataclasses import replace

import numpy as np

from pulseagree.alignment.clock import fit_clock
from pulseagree.alignment.doubt import contenders
from pulseagree.alignment.lines import UNPAIRED, as_pairs
from pulseagree.alignment.pieces import GIVEN_OFFSET_REACH_S, Piece, match_pieces
from pulseagree.alignment.result import Alignment, Outcome
from pulseagree.alignment.trials import FEWEST_BEATS, beats_chance
from pulseagree.model import Beats, IntArray

# Windows of minutes hold nearly the same beats when they are this far out.
APPROXIMATE_WITHIN_S = 3.0
MOST_CANDIDATES = 10


def align_two_clocks(reference: Beats, test: Beats, hint_s: float | None) -> Alignment:
    partners, best = match_pieces(reference, test, hint_s)
    pairs = as_pairs(partners)
    return (
        _certain(reference, test, pairs) if len(pairs) >= FEWEST_BEATS else _doubtful(best, hint_s)
    )


def align_near(reference: Beats, test: Beats, offset_s: float) -> Alignment:
    """The user's offset, refined if the beats allow it."""
    free = align_two_clocks(reference, test, offset_s)
    if free.certain:
        offsets_s = free.offset_s + np.cumsum([0, *(jump.size_s for jump in free.jumps)])
        if np.abs(offsets_s - offset_s).min() <= GIVEN_OFFSET_REACH_S:
            return free
        doubt = f"but the beats clearly match at {free.offset_s:+.2f} s. Check it and its sign"
        return replace(as_given(offset_s, doubt), candidates_s=(free.offset_s, offset_s))
    pairs = as_pairs(match_pieces(reference, test, offset_s, insist=True)[0])
    if len(pairs) >= FEWEST_BEATS:
        return _certain(reference, test, pairs)
    return as_given(offset_s, "since the beats cannot refine it. No beats are paired")


def as_given(offset_s: float, doubt: str) -> Alignment:
    reason = f"The offset of {offset_s:+.2f} s is taken as given, {doubt}."
    return Alignment(Outcome.APPROXIMATE, reason, offset_s=offset_s)


def _certain(reference: Beats, test: Beats, pairs: IntArray) -> Alignment:
    clock = fit_clock(reference, test, pairs)
    found = Alignment(
        Outcome.CERTAIN, "", False, clock.offset_s, clock.drift_ppm, pairs, jumps=clock.jumps
    )
    shared = found.to_reference_clock(test).between(*reference.span_s)
    drift = f"a drift of {clock.drift_ppm:+.0f} ppm" if clock.drift_ppm else "no proven drift"
    reason = (
        f"The intervals match at an offset of {clock.offset_s:+.2f} s with {drift}, which pairs "
        f"{len(pairs)} of the {max(len(shared), len(pairs))} test beats in the overlap."
    )
    if clock.jumps:
        largest = max(clock.jumps, key=lambda jump: abs(jump.size_s))
        often = "once," if len(clock.jumps) == 1 else f"{len(clock.jumps)} times, at most"
        reason += (
            f" The clock jumps {often} by {largest.size_s:+.2f} s near {largest.start_s:.0f} s."
        )
    return replace(found, reason=reason)


def _doubtful(piece: Piece | None, hint_s: float | None) -> Alignment:
    rows = contenders(piece.reference, piece.test, piece.trials) if piece else []
    if piece is None or not rows:
        return Alignment(
            Outcome.NO_MATCH,
            "The two series of intervals match at no offset. Check that the files are of one "
            "person at one time; if they are, and one is too noisy to match, give --offset.",
        )
    pairs = [as_pairs(piece.trials.partners[row]) for row in rows]
    clock = fit_clock(piece.reference, piece.test, pairs[0])
    middle_s = np.median(piece.test.times_s[piece.trials.partners[rows[0]] != UNPAIRED])
    delays_s = piece.trials.lines.delays_s(np.array([middle_s]))[rows, 0]
    offsets_s = clock.offset_s + delays_s - delays_s[0]
    reach_s = np.abs(offsets_s - clock.offset_s).max()
    if reach_s <= APPROXIMATE_WITHIN_S and beats_chance(piece.trials.totals[rows[0]]):
        return Alignment(
            Outcome.APPROXIMATE,
            f"The intervals match near an offset of {clock.offset_s:+.1f} s, but too loosely to "
            "tell which beat is which. That is enough for windows, and no beats are paired.",
            offset_s=clock.offset_s,
            drift_ppm=clock.drift_ppm,
            candidates_s=tuple(offsets_s.tolist()) if len(rows) > 1 else (),
        )
    if hint_s is not None:
        offsets_s = offsets_s[np.argsort(np.abs(offsets_s - hint_s), kind="stable")]
    return Alignment(
        Outcome.AMBIGUOUS,
        "The rhythm is too flat or too repetitive, as in paced breathing, to single out one "
        "offset. Give it with --offset: an event's time in the PPG file minus that in the ECG file.",
        candidates_s=tuple(offsets_s[:MOST_CANDIDATES].tolist()),
    )
