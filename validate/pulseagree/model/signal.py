"""An evenly sampled waveform."""

import math
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Self

import numpy as np

from pulseagree.model.arrays import FloatArray, float_vector
from pulseagree.model.errors import DataError

AS_SIGNAL = "Wrap the samples as Signal(samples, rate_hz)."
# Keeps a sample that lies on a boundary but for floating-point error.
_ROUNDING_SAMPLES = 1e-6


@dataclass(frozen=True, eq=False)
class Signal:
    """Samples at an even rate, the first of them taken at `start_s`. NaN is a gap."""

    samples: FloatArray = field(repr=False)
    rate_hz: float
    start_s: float = 0.0
    name: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        rate_hz: object = self.rate_hz
        if not (isinstance(rate_hz, Real) and 0 < float(rate_hz) < math.inf):
            raise DataError(
                f"A sampling rate of {rate_hz!r} is not possible. "
                "Give the number of samples per second."
            )
        object.__setattr__(self, "rate_hz", float(rate_hz))
        object.__setattr__(self, "samples", float_vector(self.samples, "A signal's samples"))

    @property
    def duration_s(self) -> float:
        return self.samples.size / self.rate_hz

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.end_s

    @property
    def times_s(self) -> FloatArray:
        return self.start_s + np.arange(self.samples.size, dtype=np.float64) / self.rate_hz

    def between(self, start_s: float, end_s: float) -> Self:
        """The samples from `start_s` up to `end_s`, on the same clock."""
        positions = (np.array([start_s, end_s]) - self.start_s) * self.rate_hz
        first, stop = np.ceil(positions - _ROUNDING_SAMPLES).clip(0, self.samples.size).astype(int)
        return replace(
            self,
            samples=self.samples[first:stop],
            start_s=self.start_s + int(first) / self.rate_hz,
        )
