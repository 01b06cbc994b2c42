"""Ranking methods by their error, so that a difference that chance explains reads as a tie."""

import math
from dataclasses import dataclass

import numpy as np

from pulseagree.model import FloatArray
from pulseagree.stats.bootstrap import standard_error, times_drawn
from pulseagree.stats.estimate import CONFIDENCE, MIN_PEOPLE, Estimate, around, t_quantile


@dataclass(frozen=True)
class Place:
    """`rank` is one more than the number of methods that are surely better."""

    rank: int
    error: Estimate
    behind_best: Estimate


def rank_by_error(errors: FloatArray) -> list[Place]:
    """From each person's error (rows) with each method (columns), by a bootstrap over people.

    The comparisons share their 5 % chance of a false difference (Bonferroni). With too few people
    for a bootstrap, the ranks only describe the order of the errors.
    """
    people, methods = errors.shape
    means = errors.mean(axis=0)
    if people < MIN_PEOPLE:
        return [
            Place(1 + int(np.sum(means < mean)), Estimate(mean), Estimate(mean - means.min()))
            for mean in means.tolist()
        ]
    resampled = times_drawn(people) @ errors / people
    joint = 1 - (1 - CONFIDENCE) / max(math.comb(methods, 2), 1)

    def estimate(values: FloatArray, confidence: float) -> Estimate:
        reach = t_quantile(people - 1, confidence) * standard_error(values, people)
        return Estimate(float(values[0]), around(float(values[0]), reach))

    places = []
    for own in resampled.T:
        behind = [estimate(own - other, joint) for other in resampled.T]
        error = estimate(own, CONFIDENCE)
        error = Estimate(error.value, (max(error.ci[0], 0.0), error.ci[1]))
        places.append(
            Place(1 + sum(gap.ci[0] > 0 for gap in behind), error, behind[means.argmin()])
        )
    return places
