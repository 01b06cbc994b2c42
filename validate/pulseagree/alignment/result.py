"""How two clocks relate, and how far that is known."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from pulseagree.model import Beats, FloatArray, IntArray, Rejection

PPM = 1e-6


class Outcome(StrEnum):
    CERTAIN = "certain"
    APPROXIMATE = "approximate"
    AMBIGUOUS = "ambiguous"
    NO_MATCH = "no_match"


@dataclass(frozen=True)
class ClockJump:
    """The test clock gains `size_s` somewhere between two times on the reference clock."""

    start_s: float
    end_s: float
    size_s: float


@dataclass(frozen=True, eq=False)
class Alignment:
    """Test time = reference time + `offset_s` + drift × reference time + the jumps so far.

    Attributes:
        outcome: "certain"; "approximate" (good to a few seconds: enough for windows, not for
            beats); "ambiguous" (several offsets far apart fit); or "no_match".
        reason: what was found, or why not and what to do.
        same_clock: whether both series were timed by one clock.
        offset_s: test minus reference at reference second zero, NaN if there is no telling.
            It includes the pulse arrival time, and on a shared clock is nothing else.
        drift_ppm: how much faster the test clock runs; zero unless the beats prove a drift.
        pairs: (n, 2) positions in the two `times_s`, one to one; empty unless certain.
        candidates_s: the offsets that fit equally well, best first, if there are several.
        jumps: where the test clock jumps, in time order.
    """

    outcome: Outcome
    reason: str
    same_clock: bool = False
    offset_s: float = math.nan
    drift_ppm: float = 0.0
    pairs: IntArray = field(default_factory=lambda: np.empty((0, 2), np.intp), repr=False)
    candidates_s: tuple[float, ...] = ()
    jumps: tuple[ClockJump, ...] = ()

    @property
    def certain(self) -> bool:
        """Whether it is known which test beat belongs to which reference beat."""
        return self.outcome is Outcome.CERTAIN

    def to_reference_clock(self, test: Beats, *, correct_drift: bool = True) -> Beats:
        """The same beats, timed by the reference clock. Intervals around a jump become gaps.

        Beats on a shared clock, or with no known offset, come back unchanged.
        """
        if self.same_clock or math.isnan(self.offset_s):
            return test
        rate = 1 + self.drift_ppm * PPM if correct_drift else 1.0
        start_s, end_s = (np.array(test.span_s) - self.offset_s) / rate
        times_s: FloatArray = (test.times_s - self.offset_s) / rate
        moved = replace(test, times_s=times_s, span_s=(float(start_s), float(end_s)))
        return moved.rejecting(np.zeros(test.reasons.size, dtype=bool), Rejection.GAP)
