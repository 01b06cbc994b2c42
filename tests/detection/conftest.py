from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from pulseagree.detection import detect_pulses, detect_r_peaks
from pulseagree.model import Signal
from pulseagree.simulation import Scenario, simulate


@dataclass(frozen=True)
class Case:
    """One simulated signal, with its detector and its true beats."""

    wave: Signal
    detect: Callable
    true_s: np.ndarray
    normal: np.ndarray

    def found_in(self, samples):
        return self.detect(replace(self.wave, samples=samples))

    def errors_ms(self, beats):
        """For each accepted interval, its error; infinite unless it joins two normal neighbours."""
        nearest = np.abs(beats.times_s[:, None] - self.true_s).argmin(axis=1)
        real = (np.diff(nearest) == 1) & self.normal[nearest[:-1]] & self.normal[nearest[1:]]
        errors_ms = np.abs(beats.intervals_ms - 1000 * np.diff(self.true_s[nearest]))
        return np.where(real, errors_ms, np.inf)[beats.accepted]

    def share_kept(self, beats):
        return beats.accepted.sum() / np.sum(self.normal[:-1] & self.normal[1:])


@pytest.fixture(scope="session")
def case():
    """`case("ecg", heart_rate_bpm=150)`: two simulated minutes, unless the settings say more."""
    simulated = cache(simulate)

    def build(kind, seed=1, **settings):
        one = simulated(Scenario(**{"duration_s": 120.0} | settings), seed)
        if kind == "ecg":
            return Case(one.ecg, detect_r_peaks, one.r_times_s, one.normal)
        return Case(one.ppg, detect_pulses, one.pulse_times_s, one.normal)

    return build


@pytest.fixture(params=["ecg", "ppg"])
def kind(request):
    return request.param
