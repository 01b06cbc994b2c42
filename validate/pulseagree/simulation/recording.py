"""One simulated recording, with the truth beside it."""

from dataclasses import dataclass, field

import numpy as np

from pulseagree.model import BoolArray, FloatArray, Signal
from pulseagree.simulation import waveforms
from pulseagree.simulation.heartbeat import draw_heartbeats
from pulseagree.simulation.scenario import Scenario


@dataclass(frozen=True)
class Simulation:
    """Three signals on one clock, and the beats whose R peak or pulse lies in them.

    A pulse's true time is the middle of its rise. `normal` is false for ectopic beats.
    """

    ecg: Signal
    ppg: Signal
    pressure: Signal
    r_times_s: FloatArray = field(repr=False)
    pulse_times_s: FloatArray = field(repr=False)
    normal: BoolArray = field(repr=False)


def simulate(scenario: Scenario | None = None, seed: int = 0) -> Simulation:
    """A paired recording. One seed gives the same heartbeats at any sampling rate or noise."""
    scenario = scenario or Scenario()
    heart_rng, noise_rng, motion_rng, step_rng = np.random.default_rng(seed).spawn(4)
    beats = draw_heartbeats(scenario, heart_rng)
    ecg, ppg = waveforms.ecg_samples(beats, scenario), waveforms.ppg_samples(beats, scenario)

    breathing_angle = 2 * np.pi * scenario.breathing_hz * np.arange(ecg.size) / scenario.rate_hz
    wander = scenario.baseline_wander * np.sin(breathing_angle + noise_rng.uniform(0, 2 * np.pi))
    ecg += wander + noise_rng.normal(0, scenario.ecg_noise, ecg.size)
    ppg += wander + noise_rng.normal(0, scenario.ppg_noise, ppg.size)
    ppg += waveforms.motion_samples(scenario, motion_rng)
    ppg += waveforms.step_samples(scenario, step_rng)
    pressure = waveforms.pressure_samples(beats, scenario)

    inside = (beats.pulse_times_s >= 0) & (beats.r_times_s < scenario.duration_s)
    return Simulation(
        ecg=Signal(ecg, scenario.rate_hz, name="ECG", unit="mV"),
        ppg=Signal(ppg, scenario.rate_hz, name="PPG"),
        pressure=Signal(pressure, scenario.rate_hz, name="ABP", unit="mmHg"),
        r_times_s=beats.r_times_s[inside],
        pulse_times_s=beats.pulse_times_s[inside],
        normal=beats.normal[inside],
    )
