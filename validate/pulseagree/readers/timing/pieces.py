"""One channel from pieces that were recorded with pauses between them."""

from collections.abc import Sequence

import numpy as np

from pulseagree.model import ReadError
from pulseagree.readers.timing.gaps import Gaps
from pulseagree.readers.timing.grid import Grid, grid_with_gaps


def grid_of_pieces(
    source: str, starts_s: Sequence[float], sizes: Sequence[int], rate_hz: float
) -> Grid:
    """The grid for pieces of `sizes` samples, stored one after the other."""
    first_slots = np.rint((np.asarray(starts_s) - starts_s[0]) * rate_hz).astype(np.intp)
    first_samples = np.cumsum(sizes) - sizes
    skipped = first_slots - first_samples
    in_order = np.maximum.accumulate(skipped)
    # Start times that are rounded may overlap by a sample.
    if (in_order - skipped).max() > 1:
        raise ReadError(
            f"The parts of {source} overlap in time or are out of order. "
            "Export each part as a file of its own."
        )
    lost = np.diff(in_order, prepend=0)
    resumes = (lost > 0) & (first_samples < sum(sizes))
    gaps = Gaps(first_samples[resumes], lost[resumes])
    return grid_with_gaps(source, gaps, sum(sizes), rate_hz, starts_s[0])
