"""A waveform at any zoom, in a time that does not depend on how long it is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulseagree.model import FloatArray, Signal

BLOCK_SAMPLES = 128


@dataclass(frozen=True)
class Extremes:
    """The lowest and the highest value of each column, which is NaN in a gap."""

    start_s: float
    step_s: float
    low: FloatArray
    high: FloatArray


@dataclass(frozen=True)
class Envelope:
    wave: Signal

    def between(self, start_s: float, end_s: float, columns: int) -> Extremes:
        """With at least so many columns, or with every sample if there are fewer."""
        wave = self.wave
        coarse = (end_s - start_s) * wave.rate_hz >= BLOCK_SAMPLES * columns
        low, high = (each.between(start_s, end_s) for each in self._levels(coarse))
        size = max(low.samples.size // columns, 1)
        return Extremes(low.start_s, size / low.rate_hz, *_reduced(low, high, size))

    def _levels(self, coarse: bool) -> tuple[Signal, Signal]:
        return self._by_block if coarse else (self.wave, self.wave)

    @cached_property
    def _by_block(self) -> tuple[Signal, Signal]:
        low, high = _reduced(self.wave, self.wave, BLOCK_SAMPLES)
        rate_hz, start_s = self.wave.rate_hz / BLOCK_SAMPLES, self.wave.start_s
        return Signal(low, rate_hz, start_s), Signal(high, rate_hz, start_s)


def _reduced(low: Signal, high: Signal, size: int) -> tuple[FloatArray, FloatArray]:
    starts = np.arange(0, low.samples.size, size)
    return np.fmin.reduceat(low.samples, starts), np.fmax.reduceat(high.samples, starts)
