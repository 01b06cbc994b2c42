"""What each detector would have found at lower sampling rates. The reference stays as it is."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from pulseagree.detection import (
    ECG_METHODS,
    at_lower_rate,
    derive_tachometer,
    detect_pulses,
    detect_r_peaks,
    holds_rate,
    on_whole_samples,
    read_tachometer,
)
from pulseagree.model import Beats, DataError, Signal
from pulseagree.study.agreement import assess_windows
from pulseagree.study.analyses.evidence import Evidence, UnsupportedError, cells
from pulseagree.study.beats import on_reference_clock
from pulseagree.study.pipeline import Measured
from pulseagree.study.protocol import Protocol, SamplingRates
from pulseagree.study.records import Record, Records
from pulseagree.study.tables import Tables
from pulseagree.study.windows import measure, shared_cvrr_span_s

VARIANT = ["signal", "method", "timing", "rate"]
FULL_RATE = "full"
STATISTICS = [
    *("scale", "n_subjects", "n_pairs", "yield", "pearson_r", "icc_1_1", "cohens_d"),
    *("bias", "loa_low", "loa_high", "margin", "verdict"),
]


def per_recording(measured: Measured, protocol: Protocol) -> Records:
    settings = protocol.sampling_rates
    assert settings is not None
    records: Records = {"sampling_rates_windows": [], "sampling_rates_skipped": []}
    for variant, beats in _variants(measured, protocol, settings):
        if isinstance(beats, str):
            records["sampling_rates_skipped"].append(variant | {"reason": beats})
        else:
            names = [
                n
                for n in protocol.indices_of(settings)
                if n != "mu_pa" or variant["signal"] == "ppg"
            ]
            rows = against_reference(beats, measured, protocol, names)
            records["sampling_rates_windows"] += [variant | row for row in rows]
    return records


def against_reference(
    beats: Beats, measured: Measured, protocol: Protocol, names: list[str]
) -> Iterator[Record]:
    """The indices of other beats on the reference's clock, beside the reference's own."""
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


def summarise(evidence: Evidence) -> Tables:
    windows, skipped = (
        evidence.tables[f"sampling_rates_{part}"] for part in ("windows", "skipped")
    )
    for reason in skipped.get("reason", ()):
        evidence.leave_out(reason)
    if windows.empty:
        raise UnsupportedError("needs waveforms")
    keys = ["sensor", "condition", "index", *VARIANT]
    records = []
    for key, rows in cells(windows, keys):
        row = assess_windows(rows, str(key["index"]), evidence.protocol).row()
        records.append(key | {name: row[name] for name in STATISTICS} | {"note": _note(key, row)})
    table = pd.DataFrame(records)
    if not skipped.empty:
        empty = skipped.drop_duplicates(["sensor", "condition", *VARIANT]).rename(
            columns={"reason": "note"}
        )
        empty = empty[["sensor", "condition", *VARIANT, "note"]].merge(
            table[["index"]].drop_duplicates(), how="cross"
        )
        table = pd.concat([table, empty], ignore_index=True).drop_duplicates(keys)
    rates_hz = pd.to_numeric(table["rate"], errors="coerce")
    table.insert(len(keys), "rate_hz", rates_hz)
    return {"sampling_rates": table.reset_index(drop=True)}


def _note(key: Record, row: dict[str, float | int | str]) -> str:
    if (key["signal"], key["rate"], row["loa_low"]) == ("ecg", FULL_RATE, row["loa_high"]):
        return "the reference itself"
    return str(row["reason"])


def _variants(
    measured: Measured, protocol: Protocol, settings: SamplingRates
) -> Iterator[tuple[Record, Beats | str]]:
    """Each signal, method, timing and rate with its beats, or with why there are none."""
    for signal, rate_hz in product(settings.signals, (math.inf, *settings.rates_hz)):
        own_method = protocol.beats.ecg_method if signal == "ecg" else protocol.beats.ppg_method
        derived = signal == "tachometer" and measured.inputs.tachometer is None
        for method in settings.methods or (own_method,):
            if signal == "ecg" and method not in ECG_METHODS:
                continue
            variant: Record = {
                "signal": "derived tachometer" if derived else signal,
                "method": method,
                "rate": FULL_RATE if math.isinf(rate_hz) else f"{rate_hz:g}",
            }
            try:
                found = _detect(measured, protocol, settings, signal, method, rate_hz)
            except DataError as error:
                found = dict.fromkeys(settings.timings, str(error))
            for timing, beats in found.items():
                yield variant | {"timing": timing}, beats


def _detect(
    measured: Measured,
    protocol: Protocol,
    settings: SamplingRates,
    signal: str,
    method: str,
    rate_hz: float,
) -> dict[str, Beats | str]:
    full = measured.inputs.reference if signal == "ecg" else measured.inputs.test
    if not isinstance(full, Signal):
        raise DataError(f"The {signal} rows need a waveform, and not a device's own intervals.")
    if math.isfinite(rate_hz) and not holds_rate(full, rate_hz):
        raise DataError(f"{rate_hz:g} Hz needs a recording sampled at least that fast.")
    wave = at_lower_rate(full, min(rate_hz, full.rate_hz), settings.filtered)
    if signal == "ecg":
        beats = detect_r_peaks(wave, method)
    elif method == protocol.beats.ppg_method:
        beats = detect_pulses(wave, method, protocol.beats.fiducial)
    else:
        beats = detect_pulses(wave, method)
    timed = {
        name: on_whole_samples(beats, wave) if name == "whole_samples" else beats
        for name in settings.timings
    }
    if signal == "tachometer":
        timed = {name: _tachometer_beats(measured, pulses, wave) for name, pulses in timed.items()}
    return {
        name: found if signal == "ecg" else placed(found, measured) for name, found in timed.items()
    }


def placed(pulses: Beats, measured: Measured) -> Beats:
    """On the reference's clock. Pulses that cannot be placed there are as good as none."""
    assert measured.beats.alignment is not None
    moved = on_reference_clock(pulses, measured.beats.alignment)
    return Beats.from_times(np.empty(0)) if moved is None else moved


def _tachometer_beats(measured: Measured, pulses: Beats, wave: Signal) -> Beats:
    recorded, full_rate_pulses = measured.inputs.tachometer, measured.beats.test_on_own_clock
    if recorded is not None:
        level = at_lower_rate(recorded, min(wave.rate_hz, recorded.rate_hz))
    else:
        assert full_rate_pulses is not None
        level = derive_tachometer(full_rate_pulses, wave)
    return replace(read_tachometer(level, pulses), amplitudes=None)
