"""The person and the sensors that a simulation stands for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scenario:
    """The defaults are a healthy adult at rest, wearing good sensors.

    Swings are amplitudes of sines. Heights and noise are shares of the R wave or of the pulse.
    """

    duration_s: float = 300.0
    rate_hz: float = 300.0

    heart_rate_bpm: float = 65.0
    breathing_hz: float = 0.25
    mayer_hz: float = 0.10
    breathing_swing_ms: float = 30.0
    mayer_swing_ms: float = 30.0
    random_swing_ms: float = 8.0
    # Intervals that lengthen slowly by this much and then drop: heart-rate asymmetry.
    sawtooth_ms: float = 0.0
    ectopic_share: float = 0.0

    arrival_ms: float = 250.0
    arrival_breathing_ms: float = 3.0
    arrival_jitter_ms: float = 0.5

    height_breathing: float = 0.06
    height_mayer: float = 0.04
    t_wave_height: float = 0.3
    second_wave_height: float = 0.35

    ecg_noise: float = 0.01
    ppg_noise: float = 0.003
    baseline_wander: float = 0.1
    motion_bursts_per_minute: float = 0.0
    # Walking or running throughout. A cadence near the heart rate is the hardest to tell apart.
    steps_per_minute: float = 0.0
    step_height: float = 1.0
