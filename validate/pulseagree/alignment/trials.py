"""Lines with their evidence, and the rule that says when one of them is proved."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pulseagree.alignment.evidence import evidence
from pulseagree.alignment.lines import UNPAIRED, Lines, partners_of, tolerances_s
from pulseagree.model import Beats, FloatArray, IntArray

FEWEST_BEATS = 12
# Odds of three million to one, since thousands of offsets may have been tried.
PROOF_NATS = 15.0
# Only this share of a winner's evidence is believed. Breathing and blood pressure act on both the
# heart and the pulse, and the small edge that this can give a wrong line grows with every beat.
BELIEVED_SHARE = 0.7
# A rival further off than the next beat shows that the pattern repeats, and then a wrong line can
# win by more. Its evidence is raised, so that the winner must have twice as much.
REPEAT_FACTOR = 2 * BELIEVED_SHARE


@dataclass(frozen=True)
class Trials:
    """For each line and test beat: its partner in the reference, and the evidence for that."""

    lines: Lines
    partners: IntArray
    nats: FloatArray

    def __add__(self, other: Self) -> Self:
        lines = Lines(
            np.concatenate([self.lines.intercept_s, other.lines.intercept_s]),
            np.concatenate([self.lines.slope, other.lines.slope]),
        )
        partners = np.vstack([self.partners, other.partners])
        return type(self)(lines, partners, np.vstack([self.nats, other.nats]))

    @property
    def totals(self) -> FloatArray:
        return np.asarray(self.nats.sum(axis=1))

    def weighed_against(self, winners: IntArray) -> FloatArray:
        """The evidence, tilted against the winning partners and towards their rivals."""
        beats_off = np.abs(self.partners - winners)
        weights = np.select([beats_off == 0, beats_off == 1], [BELIEVED_SHARE, 1], REPEAT_FACTOR)
        both_paired = (self.partners != UNPAIRED) & (winners != UNPAIRED)
        return np.where(both_paired, weights, 1) * self.nats

    def distinct(self, rows: IntArray) -> list[int]:
        """Those of the rows that pair most beats otherwise than any row before them."""
        kept: list[int] = []
        for row in rows.tolist():
            paired = self.partners[row] != UNPAIRED
            shared = (self.partners[kept][:, paired] == self.partners[row, paired]).sum(axis=1)
            if not (2 * shared >= paired.sum()).any():
                kept.append(row)
        return kept


def try_lines(reference: Beats, test: Beats, lines: Lines) -> Trials:
    expected_s = test.times_s - lines.delays_s(test.times_s)
    partners = partners_of(reference.times_s, expected_s, tolerances_s(test.times_s))
    return Trials(lines, partners, evidence(reference, test, expected_s, partners))


def beats_chance(nats: float) -> bool:
    return BELIEVED_SHARE * nats >= PROOF_NATS


def best_stretch_nats(nats: FloatArray) -> FloatArray:
    """For each row, the most evidence that any unbroken stretch of beats holds."""
    so_far = np.cumsum(nats, axis=1)
    return np.asarray((so_far - np.minimum.accumulate(so_far, axis=1)).max(axis=1))
