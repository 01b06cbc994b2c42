from dataclasses import replace

import numpy as np
import pytest

from pulseagree.alignment import align, arrival_times_ms, paired_intervals
from pulseagree.model import Rejection

YEAR_S = 365 * 86400.0
# The manual allows this many unpaired beats on either side of a jump.
DOUBTFUL_BEATS = 30


@pytest.mark.parametrize(
    ("offset_s", "drift_ppm"), [(37, 0), (-80, 450), (5, -20_000), (0, 20_000), (20 * YEAR_S, -900)]
)
def test_offset_and_drift_are_found(heart, offset_s, drift_ppm):
    devices = heart().keeping(slice(50, None)).on_clock(offset_s, drift_ppm)
    alignment = align(*devices.beats)
    assert devices.share_paired(alignment) == 1
    assert alignment.offset_s == pytest.approx(offset_s + 0.25, abs=0.01)
    assert alignment.drift_ppm == pytest.approx(drift_ppm, abs=10)
    assert not alignment.jumps


def test_a_short_overlap_is_enough(heart):
    devices = heart(count=700).keeping(slice(320, None)).on_clock(-250)
    devices = replace(devices, r_times_s=devices.r_times_s[:400])
    assert devices.share_paired(align(*devices.beats)) == 80 / 380


def test_gaps_and_missed_and_false_pulses_are_passed_over(heart):
    random = np.random.default_rng(3)
    kept = (random.random(400) > 0.1) & (np.arange(400) // 50 % 3 != 1)
    devices = heart(jitter_ms=10).keeping(kept).with_false_pulses(random.uniform(0, 330, 12))
    devices = devices.on_clock(61, 9000)
    assert devices.share_paired(align(*devices.beats)) > 0.97


@pytest.mark.parametrize("hint_s", [37.0, 41.0, -7200.0, 30 * YEAR_S, np.nan])
def test_a_hint_is_never_trusted(heart, hint_s):
    alignment = align(*heart().on_clock(37).beats, hint_s=hint_s)
    assert alignment.offset_s == pytest.approx(37.25, abs=0.01)


@pytest.mark.parametrize("size_s", [-12.0, -0.85, 0.4, 0.85, 3600.0])
def test_a_jump_is_found_and_taken_out(heart, size_s):
    devices = heart().on_clock(20, 3000).jumping(230, size_s)
    r_peaks, pulses = devices.beats
    alignment = align(r_peaks, pulses)
    assert devices.share_paired(alignment) > 0
    far_from_jump = np.abs(np.arange(len(pulses)) - 230) > DOUBTFUL_BEATS
    assert np.isin(np.flatnonzero(far_from_jump), alignment.pairs[:, 1]).all()
    (jump,) = alignment.jumps
    assert jump.size_s == pytest.approx(size_s, abs=0.01)
    assert jump.start_s - 0.01 < r_peaks.times_s[229] < jump.end_s
    assert "jumps" in alignment.reason

    moved = alignment.to_reference_clock(pulses)
    assert moved.reasons[229] == Rejection.GAP
    assert moved.accepted[far_from_jump[:-1] & far_from_jump[1:]].all()
    trusted = np.flatnonzero(moved.accepted)
    true_s = r_peaks.times_s[devices.sources[trusted]]
    np.testing.assert_allclose(moved.times_s[trusted], true_s, atol=0.02)
    assert 229 not in paired_intervals(r_peaks, pulses, alignment)[:, 1]


def test_a_long_recording_is_followed_piece_by_piece_across_jumps(heart):
    devices = heart(count=12_000).on_clock(500, 80).jumping(7400, 3600).jumping(2500, -4)
    alignment = align(*devices.beats)
    assert devices.share_paired(alignment) > 0.99
    assert [jump.size_s for jump in alignment.jumps] == pytest.approx([-4, 3600], abs=0.01)
    assert alignment.drift_ppm == pytest.approx(80, abs=1)


def test_a_poor_stretch_between_good_ones_is_paired_too(heart):
    errors_s = np.random.default_rng(4).uniform(-0.2, 0.2, 400) * (np.arange(400) // 100 == 1)
    devices = heart().delayed(errors_s).on_clock(9)
    assert devices.share_paired(align(*devices.beats)) > 0.97


def test_a_creeping_arrival_time_is_no_drift(heart):
    devices = heart(count=140).delayed(np.linspace(0, 0.04, 140)).on_clock(12)
    alignment = align(*devices.beats)
    assert alignment.certain
    assert alignment.drift_ppm == 0


def test_an_arrival_time_that_falls_as_the_heart_speeds_up_is_no_drift(heart):
    devices = heart()
    r_times_s = np.cumsum(np.diff(devices.r_times_s, prepend=0) * np.linspace(1, 0.55, 400))
    pulse_times_s = r_times_s + np.linspace(0.28, 0.18, 400)
    alignment = align(*replace(devices, r_times_s=r_times_s, pulse_times_s=pulse_times_s).beats)
    assert alignment.certain
    assert alignment.drift_ppm == 0


def test_moving_to_the_reference_clock_rescales_intervals_only_if_asked(heart):
    r_peaks, pulses = heart(jitter_ms=0).on_clock(100, 10_000).beats
    pulses = replace(pulses, amplitudes=np.arange(399.0)).noting("A note.")
    pulses = pulses.rejecting(np.arange(399) == 7, Rejection.CLIPPED)
    alignment = align(r_peaks, pulses)

    moved = alignment.to_reference_clock(pulses)
    np.testing.assert_allclose(moved.times_s, r_peaks.times_s, atol=1e-6)
    assert moved.span_s == pytest.approx(r_peaks.span_s, abs=1e-6)
    assert moved.reasons.tolist() == pulses.reasons.tolist()
    assert moved.amplitudes is pulses.amplitudes
    assert moved.notes == ("A note.",)


def test_arrival_time_is_unknown_with_two_clocks(heart):
    r_peaks, pulses = heart().beats
    arrivals_ms = arrival_times_ms(r_peaks, pulses, align(r_peaks, pulses))
    assert np.isnan(arrivals_ms).sum() == 400


def test_an_end_that_cannot_be_matched_is_named(heart):
    noise_s = 215 + np.cumsum(np.random.default_rng(5).uniform(0.5, 1.2, 140))
    devices = heart().keeping(slice(250)).with_false_pulses(noise_s)
    alignment = align(*devices.beats)
    assert devices.share_paired(alignment) >= 1 - DOUBTFUL_BEATS / 250
    assert "assumed to run on" in alignment.reason
