"""What each detector would have found at lower sampling rates. The reference stays as it is."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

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
from pulseagree.study.analyses.evidence import Evidence, UnsupportedError
from pulseagree.study.analyses.lowest_rates import lowest_rates
from pulseagree.study.analyses.variants import against_reference, agreement_by, placed
from pulseagree.study.pipeline import Measured
from pulseagree.study.protocol import Protocol, SamplingRates
from pulseagree.study.records import Record, Records
from pulseagree.study.tables import Tables

VARIANT = ["signal", "method", "timing", "rate"]
FULL_RATE = "full"
REFERENCE_VARIANT = ["ecg", "as_detected", FULL_RATE]
REFERENCE_ITSELF = "This is the reference itself."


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


def summarise(evidence: Evidence) -> Tables:
    windows, skipped = (
        evidence.tables[f"sampling_rates_{part}"] for part in ("windows", "skipped")
    )
    for reason in skipped.get("reason", ()):
        evidence.leave_out(reason)
    if windows.empty:
        raise UnsupportedError("needs waveforms")
    table = agreement_by(windows, VARIANT, evidence.protocol)
    own_method = table["method"] == evidence.protocol.beats.ecg_method
    itself = own_method & (table[["signal", "timing", "rate"]] == REFERENCE_VARIANT).all(axis=1)
    table.loc[itself, ["verdict", "reason"]] = "not_applicable", REFERENCE_ITSELF
    if not skipped.empty:
        table = _with_empty_cells(table, skipped)
    table.insert(
        table.columns.tolist().index("scale"),
        "rate_hz",
        pd.to_numeric(table["rate"], errors="coerce"),
    )
    return {"sampling_rates": table, "lowest_rates": lowest_rates(table)}


def _with_empty_cells(table: pd.DataFrame, skipped: pd.DataFrame) -> pd.DataFrame:
    """A variant that no recording allowed still gets its rows, which say why."""
    keys = ["sensor", "condition", *VARIANT]
    empty = skipped.drop_duplicates(keys)[[*keys, "reason"]]
    empty = empty.merge(table[["index"]].drop_duplicates(), how="cross")
    return pd.concat([table, empty]).drop_duplicates([*keys, "index"], ignore_index=True)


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


def _tachometer_beats(measured: Measured, pulses: Beats, wave: Signal) -> Beats:
    recorded, full_rate_pulses = measured.inputs.tachometer, measured.beats.test_on_own_clock
    if recorded is not None:
        level = at_lower_rate(recorded, min(wave.rate_hz, recorded.rate_hz))
    else:
        assert full_rate_pulses is not None
        level = derive_tachometer(full_rate_pulses, wave)
    return replace(read_tachometer(level, pulses), amplitudes=None)
