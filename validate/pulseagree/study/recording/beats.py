"""Each source's beats, found as the protocol says and without a look at the other."""

import math
from dataclasses import dataclass, replace

from pulseagree.detection import (
    clean_rhythm,
    detect_pulses,
    detect_r_peaks,
    with_systolic_pressures,
)
from pulseagree.model import Beats, Signal
from pulseagree.study.edits import Edit, Origin, apply_edits, load_edits
from pulseagree.study.protocol import BeatSettings, Protocol
from pulseagree.study.recording.inputs import Inputs, Source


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
        return edit.touches(self.segment_s) and edit.touches(self.source.span_s)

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
