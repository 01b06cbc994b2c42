"""Shapiro and Wilk's test, with a p value that allows for repeated measures."""

import math
from functools import lru_cache

import numpy as np
from scipy import special, stats

from pulseagree.model import FloatArray
from pulseagree.stats.bootstrap import SEED
from pulseagree.stats.estimate import MIN_PEOPLE
from pulseagree.stats.pairs import Pairs
from pulseagree.stats.variance import model_of_differences

# The largest sample for which scipy vouches for its p value.
_MAX_TABULATED = 5000
# With the data themselves these make 1000, so the smallest p value is 0.001.
_SIMULATED_STUDIES = 999
_VALUES_PER_BATCH = 1_000_000
# Royston's (1992) corrections to the two outermost weights: polynomials in 1/sqrt(n).
_OUTER_WEIGHTS = (
    (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0.0),
    (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0.0),
)


def normality_p(pairs: Pairs) -> float:
    """The p value for single differences being normal. NaN with too few people or no spread.

    The usual p value would count each window as a person. So with repeated measures, W of all
    the differences is ranked among those of simulated normal studies with the same people, the
    same windows per person, and the same share of the variance between people.
    """
    if len(pairs.people) < MIN_PEOPLE or not pairs.differences_vary:
        return math.nan
    scores = (pairs.differences - pairs.differences.mean()) / pairs.differences.std()
    if not pairs.people.repeated and len(pairs) <= _MAX_TABULATED:
        return float(stats.shapiro(scores).pvalue)
    # Sorted, so that the people's names play no part.
    counts = tuple(sorted(pairs.people.counts.tolist()))
    as_low = np.sum(_simulated_w(counts, _share_within(pairs)) <= shapiro_w(scores))
    return float(1 + as_low) / (1 + _SIMULATED_STUDIES)


def shapiro_w(samples: FloatArray) -> FloatArray:
    """W of each sample along the last axis, which holds four values or more."""
    weighted = np.sort(samples) @ _weights(samples.shape[-1])
    return np.asarray(weighted**2 / (samples.shape[-1] * samples.var(axis=-1)))


def _weights(n: int) -> FloatArray:
    scores = special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    weights: FloatArray = scores / np.linalg.norm(scores)
    outer = 2 if n > 5 else 1
    for rank, polynomial in enumerate(_OUTER_WEIGHTS[:outer]):
        weights[rank] -= np.polyval(polynomial, n**-0.5)
        weights[-1 - rank] = -weights[rank]
    inner = weights[outer:-outer]
    inner *= math.sqrt(1 - 2 * np.sum(weights[:outer] ** 2)) / np.linalg.norm(inner)
    return weights


def _share_within(pairs: Pairs) -> float:
    """Rounded, which W hardly feels, so that the indices of a study can share simulations."""
    model = model_of_differences(pairs.differences, pairs.people)
    return round(min((model.within_sd / model.sd) ** 2, 1), 2) if model.within else 1


@lru_cache(maxsize=256)
def _simulated_w(counts: tuple[int, ...], share_within: float) -> FloatArray:
    random = np.random.default_rng(SEED)
    batch = max(_VALUES_PER_BATCH // sum(counts), 1)
    statistics = []
    for done in range(0, _SIMULATED_STUDIES, batch):
        studies = min(batch, _SIMULATED_STUDIES - done)
        people = random.normal(0, math.sqrt(1 - share_within), (studies, len(counts)))
        windows = random.normal(0, math.sqrt(share_within), (studies, sum(counts)))
        statistics.append(shapiro_w(np.repeat(people, counts, axis=1) + windows))
    return np.concatenate(statistics)
