"""When each beat happens, when its pulse arrives, and how strong it is."""

import math
from dataclasses import dataclass

import numpy as np

from pulseagree.model import BoolArray, FloatArray
from pulseagree.simulation.scenario import Scenario

SAWTOOTH_BEATS = 5
ECTOPIC_COUPLING = 0.62
ECTOPIC_PULSE_HEIGHT = 0.5
HEIGHT_JITTER = 0.01
SYSTOLIC_MMHG = 120.0
SYSTOLIC_MAYER_MMHG = 3.0
SYSTOLIC_BREATHING_MMHG = 2.0
# Beats go on beyond both ends, so that a recording starts and stops in mid-beat as real ones do.
RUN_UP_S = 3.0
SHORTEST_INTERVAL_S = 0.25


@dataclass(frozen=True)
class Heartbeats:
    r_times_s: FloatArray
    normal: BoolArray
    pulse_times_s: FloatArray
    pulse_heights: FloatArray
    systolic_mmhg: FloatArray


def draw_heartbeats(scenario: Scenario, rng: np.random.Generator) -> Heartbeats:
    breathing_phase, mayer_phase = rng.uniform(0, 2 * math.pi, 2)
    sinus_s = _sinus_times_s(scenario, breathing_phase, mayer_phase, rng)
    normal = _normal_beats(sinus_s.size, scenario.ectopic_share, rng)
    # The sinus node keeps its pace, so a premature beat is followed by a compensating pause.
    early_s = (1 - ECTOPIC_COUPLING) * np.diff(sinus_s, prepend=sinus_s[0])
    times_s = np.where(normal, sinus_s, sinus_s - early_s)

    breathing_angle = 2 * np.pi * scenario.breathing_hz * times_s + breathing_phase
    breathing = np.sin(breathing_angle)
    mayer = np.sin(2 * np.pi * scenario.mayer_hz * times_s + mayer_phase)
    # A quarter cycle behind the intervals, so that its change from beat to beat adds to them.
    arrival_ms = scenario.arrival_ms - scenario.arrival_breathing_ms * np.cos(breathing_angle)
    arrival_ms += rng.normal(0, scenario.arrival_jitter_ms, times_s.size)
    heights = 1 + scenario.height_breathing * breathing + scenario.height_mayer * mayer
    heights += rng.normal(0, HEIGHT_JITTER, times_s.size)
    return Heartbeats(
        r_times_s=times_s,
        normal=normal,
        pulse_times_s=times_s + arrival_ms / 1000,
        pulse_heights=np.where(normal, heights, ECTOPIC_PULSE_HEIGHT),
        systolic_mmhg=(
            SYSTOLIC_MMHG + SYSTOLIC_MAYER_MMHG * mayer + SYSTOLIC_BREATHING_MMHG * breathing
        ),
    )


def _sinus_times_s(
    scenario: Scenario, breathing_phase: float, mayer_phase: float, rng: np.random.Generator
) -> FloatArray:
    mean_s = 60 / scenario.heart_rate_bpm
    times_s = [-RUN_UP_S - rng.uniform(0, mean_s)]
    while times_s[-1] < scenario.duration_s + RUN_UP_S:
        angle_per_hz = 2 * math.pi * (times_s[-1] + mean_s)
        tooth = len(times_s) % SAWTOOTH_BEATS / (SAWTOOTH_BEATS - 1) - 0.5
        swing_ms = (
            scenario.breathing_swing_ms
            * math.sin(scenario.breathing_hz * angle_per_hz + breathing_phase)
            + scenario.mayer_swing_ms * math.sin(scenario.mayer_hz * angle_per_hz + mayer_phase)
            + scenario.sawtooth_ms * tooth
            + rng.normal(0, scenario.random_swing_ms)
        )
        times_s.append(times_s[-1] + max(mean_s + swing_ms / 1000, SHORTEST_INTERVAL_S))
    return np.array(times_s)


def _normal_beats(count: int, ectopic_share: float, rng: np.random.Generator) -> BoolArray:
    ectopic = rng.random(count) < ectopic_share
    ectopic[1:] &= ~ectopic[:-1]
    return ~ectopic
