"""Agreement with each fiducial point. Picking the best afterwards flatters a sensor."""

from pulseagree.detection import FIDUCIALS, detect_pulses
from pulseagree.model import Signal
from pulseagree.study.analyses.evidence import Evidence, UnsupportedError
from pulseagree.study.analyses.variants import against_reference, agreement_by
from pulseagree.study.protocol import Protocol
from pulseagree.study.recording.pipeline import Measured
from pulseagree.study.recording.records import Records
from pulseagree.study.tables import Tables


def per_recording(measured: Measured, protocol: Protocol) -> Records:
    ppg, settings = measured.inputs.test, protocol.fiducials
    assert settings is not None
    if not isinstance(ppg, Signal):
        return {"fiducials_windows": []}
    names = protocol.indices_of(settings)
    return {
        "fiducials_windows": [
            {"fiducial": point} | row
            for point in FIDUCIALS
            for row in against_reference(
                detect_pulses(ppg, fiducial=point), measured, protocol, names
            )
        ]
    }


def summarise(evidence: Evidence) -> Tables:
    """Exploratory, and so without verdicts."""
    windows = evidence.tables["fiducials_windows"]
    if windows.empty:
        raise UnsupportedError("needs a PPG waveform")
    table = agreement_by(windows, ["fiducial"], evidence)
    return {"fiducials": table.drop(columns=["verdict", "reason"]).assign(note="exploratory")}
