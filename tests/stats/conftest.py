import numpy as np
import pytest
from scipy.stats import norm


@pytest.fixture
def normal_scores():
    """A perfectly normal sample of mean 0 and SD 1, in an order unrelated to rank."""

    def make(n):
        scores = norm.ppf((np.arange(n) + 0.5) / n)
        return np.random.default_rng(n).permutation(scores / scores.std(ddof=1))

    return make


@pytest.fixture
def windows():
    """Reference, test and subject of 20 people with 2 to 8 windows each."""
    random = np.random.default_rng(3)
    subject = np.repeat(np.arange(20), random.integers(2, 9, 20))
    reference = random.normal(70, 10, 20)[subject] + random.normal(0, 3, subject.size)
    error = random.normal(0.5, 1, 20)[subject] + random.normal(0, 0.7, subject.size)
    return reference, reference + error, subject
