"""Both default detectors against the simulator's true beats."""

import numpy as np
import pytest

from pulseagree.detection import FIDUCIALS, detect_pulses

SMALL_SWINGS = {"breathing_swing_ms": 8, "mayer_swing_ms": 8, "random_swing_ms": 3}
HEARTS = {
    "40 bpm": {"heart_rate_bpm": 40},
    "150 bpm": {"heart_rate_bpm": 150, **SMALL_SWINGS},
    "190 bpm": {"heart_rate_bpm": 190, **SMALL_SWINGS},
    "deep breathing": {"breathing_swing_ms": 200, "breathing_hz": 0.1},
    "a child's swings": {"heart_rate_bpm": 85, "breathing_swing_ms": 110, "breathing_hz": 0.35},
    "sudden speeding": {"sawtooth_ms": 100},
    "a wandering baseline": {"baseline_wander": 1.5},
}


@pytest.mark.parametrize("rate_hz", [64, 100, 125, 250, 300, 360, 499.7, 1000])
def test_intervals_are_finer_than_the_samples(case, kind, rate_hz):
    one = case(kind, rate_hz=rate_hz)
    beats = one.detect(one.wave)
    assert one.share_kept(beats) > 0.98
    assert one.errors_ms(beats).mean() < 0.4
    assert np.median(np.abs(beats.times_s[:, None] - one.true_s).min(axis=1)) < 0.001


@pytest.mark.parametrize("heart", HEARTS)
def test_every_sinus_rhythm_is_kept(case, kind, heart):
    one = case(kind, **HEARTS[heart])
    beats = one.detect(one.wave)
    assert one.share_kept(beats) > 0.97
    assert one.errors_ms(beats).mean() < 1
    assert beats.notes == ()


@pytest.mark.parametrize("share", [0.05, 0.25])
def test_no_interval_of_an_ectopic_beat_is_accepted(case, kind, share):
    one = case(kind, ectopic_share=share)
    beats = one.detect(one.wave)
    assert not one.normal.all()
    assert one.errors_ms(beats).max() < 5
    assert one.share_kept(beats) > 0.95


@pytest.mark.parametrize("bpm", [50, 80, 110, 150])
@pytest.mark.parametrize("height", [1.5, 2.5])
def test_r_peaks_are_timed_and_not_the_taller_t_waves(case, bpm, height):
    one = case("ecg", heart_rate_bpm=bpm, t_wave_height=height, **SMALL_SWINGS)
    beats = one.detect(one.wave)
    off_s = np.abs(beats.times_s[:, None] - one.true_s).min(axis=1)
    assert off_s[1:].max() < 0.002, "only a first T wave, whose QRS was not recorded, may be taken"
    assert one.errors_ms(beats).max() < 1
    assert one.share_kept(beats) > 0.95


def test_a_childs_narrow_qrs_is_found_beside_a_tall_t_wave(case):
    one = case("ecg", heart_rate_bpm=135, duration_s=60, **SMALL_SWINGS)
    since_s = one.wave.times_s[:, None] - one.true_s
    waves = [(1, 0, 0.006), (-0.2, 0.018, 0.005), (1.2, 0.18, 0.03)]
    samples = sum(high * np.exp(-0.5 * ((since_s - at) / wide) ** 2) for high, at, wide in waves)
    beats = one.found_in(samples.sum(axis=1) * (1 + 0.25 * np.sin(3 * one.wave.times_s)))
    assert one.errors_ms(beats).max() < 1
    assert one.share_kept(beats) > 0.98
    assert beats.notes == ()


def test_a_qrs_is_found_behind_a_taller_p_wave(case):
    one = case("ecg")
    since_s = one.wave.times_s[:, None] - (one.true_s - 0.17)
    beats = one.found_in(one.wave.samples + 1.5 * np.exp(-0.5 * (since_s / 0.022) ** 2).sum(axis=1))
    assert np.abs(beats.times_s[:-1, None] - one.true_s).min(axis=1).max() < 0.003
    assert one.share_kept(beats) > 0.97


def test_a_lasting_change_of_qrs_shape_loses_only_the_interval_across_it(case):
    one = case("ecg", baseline_wander=0)
    turned = one.wave.times_s > one.true_s[80] + 0.55
    beats = one.found_in(np.where(turned, -one.wave.samples, one.wave.samples))
    assert one.errors_ms(beats).max() < 1
    assert one.share_kept(beats) > 0.97


def test_bursts_of_motion_are_refused_and_the_rest_is_kept(case):
    one = case("ppg", motion_bursts_per_minute=2)
    beats = one.detect(one.wave)
    assert one.errors_ms(beats).max() < 20
    assert 0.6 < one.share_kept(beats) < 0.9


@pytest.mark.parametrize("height", [0.5, 1, 2])
@pytest.mark.parametrize("cadence", [92, 104, 112])
def test_steps_near_the_heart_rate_are_not_taken_for_pulses(case, height, cadence):
    one = case("ppg", heart_rate_bpm=100, steps_per_minute=cadence, step_height=height)
    assert np.sum(one.errors_ms(one.detect(one.wave)) > 50) <= 2


def test_a_spell_of_overwhelming_steps_is_refused(case):
    one = case("ppg", heart_rate_bpm=100)
    times_s = one.wave.times_s
    steps = 5 * np.sin(2 * np.pi * 1.8 * times_s) * ((times_s > 40) & (times_s < 80))
    beats = one.found_in(one.wave.samples + steps)
    assert not beats.between(42, 78).accepted.any()
    assert one.share_kept(beats) > 0.55


def test_fiducials_lie_where_the_simulated_rise_puts_them(case):
    """At 60 bpm the rise is half a cosine of 160 ms, whose tangent meets the foot 51 ms early."""
    one = case("ppg", heart_rate_bpm=60)
    expected_ms = {"foot": -80, "tangent": -160 / np.pi, "steepest_slope": 0, "peak": 80}
    for fiducial in FIDUCIALS:
        beats = detect_pulses(one.wave, fiducial=fiducial)
        nearest = np.abs(beats.times_s[:, None] - one.true_s).argmin(axis=1)
        after_ms = 1000 * np.median(beats.times_s - one.true_s[nearest])
        # The low-pass rounds the corners of the rise, and hardly moves its middle.
        allowed_ms = 20 if fiducial in ("foot", "peak") else 5
        assert after_ms == pytest.approx(expected_ms.get(fiducial, 0), abs=allowed_ms)
        assert one.errors_ms(beats).mean() < 2
