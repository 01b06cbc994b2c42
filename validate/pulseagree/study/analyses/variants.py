"""Judging other beats from the same recording against its reference, as the main beats are."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pulseagree.model import Beats
from pulseagree.study.agreement import assess_windows
from pulseagree.study.analyses.evidence import cells
from pulseagree.study.beats import on_reference_clock
from pulseagree.study.pipeline import Measured
from pulseagree.study.protocol import Protocol
from pulseagree.study.records import Record
from pulseagree.study.windows import measure, shared_cvrr_span_s

STATISTICS = [
    *("scale", "n_subjects", "n_pairs", "yield", "pearson_r", "icc_1_1", "cohens_d"),
    *("bias", "loa_low", "loa_high", "margin", "verdict", "reason"),
]


def placed(pulses: Beats, measured: Measured) -> Beats:
    """On the reference's clock. Pulses that cannot be placed there are as good as none."""
    assert measured.beats.alignment is not None
    moved = on_reference_clock(pulses, measured.beats.alignment)
    return Beats.from_times(np.empty(0)) if moved is None else moved


def against_reference(
    beats: Beats, measured: Measured, protocol: Protocol, names: Sequence[str]
) -> Iterator[Record]:
    for window in measured.windows:
        cvrr_span_s = shared_cvrr_span_s(measured.beats.reference, window.span_s)
        found = measure(beats, window.span_s, protocol, names, measured.beats.systolic, cvrr_span_s)
        for name in names:
            yield {
                "window_start_s": window.span_s[0],
                "index": name,
                "reference": window.reference.values[name],
                "test": found.values[name],
                "reference_reason": window.reference.values.reasons.get(name, ""),
                "independent": measured.has_independent_reference(name),
            }


def agreement_by(windows: pd.DataFrame, variant: Sequence[str], protocol: Protocol) -> pd.DataFrame:
    keys = ["sensor", "condition", "index", *variant]
    rows = [
        key | assess_windows(inside, key["index"], protocol).row()
        for key, inside in cells(windows, keys)
    ]
    return pd.DataFrame(rows, columns=[*keys, *STATISTICS])
