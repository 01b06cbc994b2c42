"""Signals to cleaned beats. Each signal is searched and cleaned without a look at any other."""

from pulseagree.detection.amplitudes import with_amplitudes_of, with_systolic_pressures
from pulseagree.detection.ecg import ECG_METHODS, detect_r_peaks
from pulseagree.detection.fiducials import FIDUCIALS
from pulseagree.detection.ppg import PPG_METHODS, check_fiducial, detect_pulses
from pulseagree.detection.rates import at_lower_rate, holds_rate, on_whole_samples
from pulseagree.detection.rhythm import clean_rhythm
from pulseagree.detection.tachometer import derive_tachometer, read_tachometer

__all__ = [
    "ECG_METHODS",
    "FIDUCIALS",
    "PPG_METHODS",
    "at_lower_rate",
    "check_fiducial",
    "clean_rhythm",
    "derive_tachometer",
    "detect_pulses",
    "detect_r_peaks",
    "holds_rate",
    "on_whole_samples",
    "read_tachometer",
    "with_amplitudes_of",
    "with_systolic_pressures",
]
