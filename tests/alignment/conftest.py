from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.signal import lfilter

from pulseagree.model import Beats

ARRIVAL_S = 0.25


@dataclass(frozen=True)
class Devices:
    """One heart on two devices. `sources` gives each pulse's R peak, -1 for a false one."""

    r_times_s: np.ndarray
    pulse_times_s: np.ndarray
    sources: np.ndarray

    @property
    def beats(self):
        return Beats.from_times(self.r_times_s), Beats.from_times(self.pulse_times_s)

    def delayed(self, delay_s):
        return replace(self, pulse_times_s=self.pulse_times_s + delay_s)

    def on_clock(self, offset_s, drift_ppm=0.0):
        return self.delayed(offset_s + self.pulse_times_s * drift_ppm / 1e6)

    def keeping(self, pulses):
        return replace(self, pulse_times_s=self.pulse_times_s[pulses], sources=self.sources[pulses])

    def jumping(self, pulse, size_s):
        """The clock jumps before this pulse. A jump back loses the pulses that it would cover."""
        after = np.arange(self.sources.size) >= pulse
        moved = self.delayed(size_s * after)
        return moved.keeping(~after | (moved.pulse_times_s > self.pulse_times_s[pulse - 1] + 0.3))

    def with_false_pulses(self, times_s):
        every_s = np.append(self.pulse_times_s, times_s)
        sources = np.append(self.sources, np.full(len(times_s), -1))
        return Devices(self.r_times_s, every_s, sources).keeping(np.argsort(every_s))

    def share_paired(self, alignment):
        """The share of the true pulses that are paired. Fails if one has the wrong R peak."""
        ours, theirs = alignment.pairs.T
        assert (np.diff(alignment.pairs, axis=0) > 0).all()
        true = self.sources[theirs] >= 0
        np.testing.assert_array_equal(ours[true], self.sources[theirs][true])
        return true.sum() / (self.sources >= 0).sum()


@pytest.fixture(scope="session")
def heart():
    """Makes `Devices` on one clock. `irregular_ms` is the part of the rhythm that never repeats."""

    def make(seed=0, count=400, irregular_ms=30.0, breath_ms=30.0, breath_s=4.0, jitter_ms=3.0):
        random = np.random.default_rng(seed)
        slow = lfilter([1], [1, -1.6, 0.8], random.normal(size=count))
        swings_ms = irregular_ms * (slow / slow.std() + 0.3 * random.normal(size=count))
        times_s = [0.0]
        for swing_ms in swings_ms[1:]:
            breath = np.sin(2 * np.pi * times_s[-1] / breath_s)
            times_s.append(times_s[-1] + (850 + swing_ms + breath_ms * breath) / 1000)
        pulses_s = times_s + random.normal(ARRIVAL_S, jitter_ms / 1000, count)
        return Devices(np.array(times_s), pulses_s, np.arange(count))

    return make
