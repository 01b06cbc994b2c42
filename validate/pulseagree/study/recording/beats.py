"""A recording's beats, found as the protocol says and brought onto one clock."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pulseagree.alignment import Alignment, align
from pulseagree.alignment.result import PPM
from pulseagree.detection import (
    clean_rhythm,
    detect_pulses,
    detect_r_peaks,
    with_amplitudes_of,
    with_systolic_pressures,
)
from pulseagree.model import Beats, FloatArray, Rejection, Signal
from pulseagree.study.edits import Edit, Origin, apply_edits, load_edits
from pulseagree.study.protocol import BeatSettings, Protocol
from pulseagree.study.recording.inputs import Inputs, Source, span_s

_SPOILT_WAVEFORM = (Rejection.NOISE, Rejection.MISSHAPEN)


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

    def test_lead_s(self, times_s: FloatArray) -> FloatArray:
        """How far the test's own clock is ahead at these times of the reference's."""
        if self.test is None or self.test_on_own_clock is None or not len(self.test):
            return np.zeros_like(times_s)
        leads_s = self.test_on_own_clock.times_s - self.test.times_s
        return np.asarray(np.interp(times_s, self.test.times_s, leads_s))


@dataclass(frozen=True)
class Detected:
    """One source and the beats that `detector` found in it, before any edit."""

    source: Source
    beats: Beats
    detector: str
    origin: Origin | None
    segment_s: tuple[float, float]

    def saved_edits(self) -> tuple[Edit, ...]:
        """Those of the whole channel, of which a segment may use only some."""
        return load_edits(self.origin, self.detector) if self.origin else ()

    def edits(self) -> list[Edit]:
        return [edit for edit in self.saved_edits() if self.is_touched_by(edit)]

    def is_touched_by(self, edit: Edit) -> bool:
        return edit.touches(self.segment_s) and edit.touches(span_s(self.source))

    def edited(self, edits: list[Edit], settings: BeatSettings) -> "Detected":
        return replace(self, beats=apply_edits(self.beats, edits, self.source, settings.clean))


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


def detect(inputs: Inputs, settings: BeatSettings) -> dict[str, Detected]:
    """Under "reference" and "test", as far as they were recorded."""
    detected = {}
    if (source := inputs.reference) is not None:
        detector = "device" if isinstance(source, Beats) else settings.ecg_method
        detected["reference"] = Detected(
            source, reference_beats(source, settings), detector, inputs.origins[0], inputs.segment_s
        )
    if (source := inputs.test) is not None:
        fiducial = f", {settings.fiducial}" if settings.ppg_method == "upstroke" else ""
        detector = "device" if isinstance(source, Beats) else settings.ppg_method + fiducial
        segment_s = inputs.segment_s if inputs.same_clock else (-math.inf, math.inf)
        detected["test"] = Detected(
            source, sensor_beats(source, settings), detector, inputs.origins[1], segment_s
        )
    return detected


def place_beats(detected: dict[str, Detected], inputs: Inputs, protocol: Protocol) -> FoundBeats:
    beats = {name: one.beats for name, one in detected.items()}
    reference, found = beats.get("reference"), beats.get("test")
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
        amplitude_reference=_amplitude_reference(inputs, reference, found, alignment, protocol),
        systolic=systolic_beats(inputs.pressure, protocol),
    )


def on_reference_clock(test: Beats, alignment: Alignment) -> Beats | None:
    placed = alignment.same_clock or alignment.outcome in ("certain", "approximate")
    return alignment.to_reference_clock(test) if placed else None


def sensor_in_window(
    own: Beats, alignment: Alignment | None, window_s: tuple[float, float]
) -> Beats | None:
    """The sensor's beats in a window of the reference's clock, or None if they cannot be placed.

    A jump of the clock tells which beats lie in the window. It must not clean them, since it was
    found with the ECG: the intervals stay the sensor's own, corrected for drift alone.
    """
    placed = own if alignment is None else on_reference_clock(own, alignment)
    if placed is None or alignment is None or not alignment.jumps:
        return placed
    inside = replace(placed, reasons=own.reasons).between(*window_s)
    first = int(np.searchsorted(placed.times_s, window_s[0]))
    own_ms = own.intervals_ms[first : first + inside.reasons.size] / (1 + alignment.drift_ppm * PPM)
    intervals_s = np.where(inside.accepted, own_ms, inside.intervals_ms) / 1000
    return replace(inside, times_s=np.cumsum([*inside.times_s[:1], *intervals_s]))


def _amplitude_reference(
    inputs: Inputs,
    reference: Beats | None,
    pulses: Beats | None,
    alignment: Alignment | None,
    protocol: Protocol,
) -> Beats | None:
    """A trusted PPG, or else the PPG under test with its beats delimited by the R peaks."""
    if "mu_pa" not in protocol.indices.names:
        return None
    if inputs.reference_ppg is not None:
        return detect_pulses(inputs.reference_ppg)
    if reference is None or pulses is None or not isinstance(inputs.test, Signal):
        return None
    if not (alignment and alignment.same_clock and math.isfinite(alignment.offset_s)):
        return None
    delimited = with_amplitudes_of(inputs.test, reference, alignment.offset_s)
    # The ECG says when a pulse is due, and not that movement has left its height alone.
    middles_s = reference.times_s[1:] - reference.intervals_ms / 2000 + alignment.offset_s
    spoilt = np.pad(np.isin(pulses.reasons, _SPOILT_WAVEFORM), 1)
    return delimited.rejecting(spoilt[np.searchsorted(pulses.times_s, middles_s)], Rejection.NOISE)
