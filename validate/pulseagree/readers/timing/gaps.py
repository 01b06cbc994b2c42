"""The places at which samples were lost."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pulseagree.model import FloatArray, IntArray
from pulseagree.readers import storage


@dataclass(frozen=True, eq=False)
class Gaps:
    """Before the stored sample `resumes[i]`, `lost[i]` samples are missing."""

    resumes: IntArray = field(repr=False)
    lost: IntArray = field(repr=False)

    def slots(self, samples: IntArray) -> IntArray:
        """Where stored samples belong, once the lost ones are counted."""
        return samples + self._skipped[np.searchsorted(self.resumes, samples, side="right")]

    def opened(self, values: FloatArray) -> FloatArray:
        """The values in their slots, with NaN for the lost ones."""
        first_slots = self.resumes + self._skipped[1:]
        stops = np.append(self.resumes, values.size)
        opened = storage.Collector()
        for span in storage.spans(values.size + self._skipped[-1], values):
            slots = np.arange(span.start, span.stop)
            stretches = np.searchsorted(first_slots, slots, side="right")
            samples = slots - self._skipped[stretches]
            opened.add(
                np.where(samples < stops[stretches], values.take(samples, mode="clip"), np.nan)
            )
        return opened.array()

    @cached_property
    def _skipped(self) -> IntArray:
        return np.concatenate([[0], np.cumsum(self.lost)]).astype(np.intp)
