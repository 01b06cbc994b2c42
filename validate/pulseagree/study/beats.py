"""A recording's beats, found as the protocol says and brought onto one clock."""

import math
from dataclasses import dataclass

from pulseagree.alignment import Alignment, align
from pulseagree.detection import (
    clean_rhythm,
    detect_pulses,
    detect_r_peaks,
    with_amplitudes_of,
    with_systolic_pressures,
)
from pulseagree.model import Beats, Signal
from pulseagree.study.inputs import Inputs, Source
from pulseagree.study.protocol import BeatSettings, Protocol


@dataclass(frozen=True)
class FoundBeats:
    """`test` is on the reference's clock, or None if there is none or it could not be placed.

    `amplitude_reference` is what μPA is compared with, and `systolic` is what αLF needs.
    """

    reference: Beats | None
    test: Beats | None
    test_on_own_clock: Beats | None
    alignment: Alignment | None
    amplitude_reference: Beats | None
    systolic: Beats | None


def reference_beats(source: Source, settings: BeatSettings) -> Beats:
    if isinstance(source, Beats):
        return clean_rhythm(source)
    return detect_r_peaks(source, settings.ecg_method)


def sensor_beats(source: Source, settings: BeatSettings) -> Beats:
    if isinstance(source, Beats):
        return clean_rhythm(source)
    return detect_pulses(source, settings.ppg_method, settings.fiducial)


def systolic_beats(pressure: Signal | None, protocol: Protocol) -> Beats | None:
    if pressure is None or "alpha_lf" not in protocol.indices.names:
        return None
    return with_systolic_pressures(detect_pulses(pressure), pressure)


def find_beats(inputs: Inputs, protocol: Protocol) -> FoundBeats:
    settings = protocol.beats
    reference = None if inputs.reference is None else reference_beats(inputs.reference, settings)
    found = None if inputs.test is None else sensor_beats(inputs.test, settings)
    alignment, test = None, found
    if reference is not None and found is not None:
        alignment = align(
            reference,
            found,
            inputs.same_clock,
            hint_s=inputs.clock_hint_s,
            offset_s=inputs.offset_s,
        )
        test = on_reference_clock(found, alignment)
    return FoundBeats(
        reference=reference,
        test=test,
        test_on_own_clock=found,
        alignment=alignment,
        amplitude_reference=_amplitude_reference(inputs, reference, alignment, protocol),
        systolic=systolic_beats(inputs.pressure, protocol),
    )


def on_reference_clock(test: Beats, alignment: Alignment) -> Beats | None:
    placed = alignment.same_clock or alignment.outcome in ("certain", "approximate")
    return alignment.to_reference_clock(test) if placed else None


def _amplitude_reference(
    inputs: Inputs, reference: Beats | None, alignment: Alignment | None, protocol: Protocol
) -> Beats | None:
    """A trusted PPG, or else the PPG under test with its beats delimited by the R peaks."""
    if "mu_pa" not in protocol.indices.names:
        return None
    if inputs.reference_ppg is not None:
        return detect_pulses(inputs.reference_ppg)
    if reference is None or alignment is None or not isinstance(inputs.test, Signal):
        return None
    if not (alignment.same_clock and math.isfinite(alignment.offset_s)):
        return None
    return with_amplitudes_of(inputs.test, reference, alignment.offset_s)
