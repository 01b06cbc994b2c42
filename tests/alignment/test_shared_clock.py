import numpy as np
import pytest

from pulseagree.alignment import align, arrival_times_ms, paired_intervals
from pulseagree.detection import clean_rhythm, detect_pulses, detect_r_peaks
from pulseagree.model import Beats, Rejection
from pulseagree.simulation import Scenario, simulate


@pytest.mark.parametrize("lag_s", [-0.1, 0.25, 0.67, 0.85, 1.5])
def test_the_lag_is_found_even_past_the_next_r_peak(heart, lag_s):
    devices = heart().delayed(lag_s - 0.25)
    alignment = align(*devices.beats, same_clock=True)
    assert alignment.certain
    assert devices.share_paired(alignment) == 1
    assert alignment.offset_s == pytest.approx(lag_s, abs=0.001)
    assert alignment.drift_ppm == 0


def test_missed_and_false_pulses_leave_the_pairs_one_to_one(heart):
    random = np.random.default_rng(1)
    devices = heart().keeping(random.random(400) > 0.1)
    devices = devices.with_false_pulses(random.uniform(0, 330, 20))
    assert devices.share_paired(align(*devices.beats, same_clock=True)) > 0.99


def test_arrival_times_from_waveforms_are_the_simulated_ones():
    truth = simulate(Scenario(duration_s=90, arrival_ms=280, ectopic_share=0.03))
    r_peaks, pulses = detect_r_peaks(truth.ecg), detect_pulses(truth.ppg)
    arrivals_ms = arrival_times_ms(r_peaks, pulses, align(r_peaks, pulses, same_clock=True))
    assert arrivals_ms.size >= truth.r_times_s.size - 4
    assert np.median(arrivals_ms) == pytest.approx(280, abs=10)


def test_a_flat_rhythm_does_not_say_which_r_peak_a_pulse_belongs_to(heart):
    alignment = align(*heart(irregular_ms=0, breath_ms=0).beats, same_clock=True)
    assert alignment.outcome == "approximate"
    assert not alignment.pairs.size
    assert {0.25, 1.1} <= {round(lag_s * 20) / 20 for lag_s in alignment.candidates_s}


def test_breathing_that_moves_the_arrival_time_does_not_pick_the_wrong_beat(heart):
    devices = heart(irregular_ms=3, breath_ms=10, jitter_ms=1)
    # With this swing the pulse intervals look most like the R intervals one beat later.
    devices = devices.delayed(0.01 * np.sin(2 * np.pi * devices.r_times_s / 4))
    r_peaks, pulses = devices.beats
    errors_ms = pulses.intervals_ms - r_peaks.intervals_ms
    assert np.std(pulses.intervals_ms[:-1] - r_peaks.intervals_ms[1:]) < np.std(errors_ms)
    assert devices.share_paired(align(r_peaks, pulses, same_clock=True)) == 1


def test_the_good_part_of_a_mostly_bad_signal_is_paired(heart):
    noise_s = 85 + np.cumsum(np.random.default_rng(2).uniform(0.3, 1.4, 900))
    devices = heart(count=1000, jitter_ms=8).keeping(slice(100)).with_false_pulses(noise_s)
    r_peaks, pulses = map(clean_rhythm, devices.beats)
    alignment = align(r_peaks, pulses, same_clock=True)
    assert devices.share_paired(alignment) > 0.9
    assert len(alignment.pairs) < 120


def test_signals_that_slip_are_not_on_one_clock(heart):
    alignment = align(*heart().jumping(250, 0.85).beats, same_clock=True)
    assert alignment.outcome == "no_match"
    assert "one clock" in alignment.reason


@pytest.mark.parametrize("delay_s", [3.0, 40.0, 5000.0])
def test_a_lag_too_long_for_one_clock_is_no_match(heart, delay_s):
    assert align(*heart().delayed(delay_s).beats, same_clock=True).outcome == "no_match"


def test_paired_intervals_are_accepted_on_both_sides_and_join_the_same_beats(heart):
    r_peaks, pulses = heart(count=60).keeping(np.arange(60) != 10).beats
    r_peaks = r_peaks.rejecting(np.arange(59) == 20, Rejection.ECTOPIC)
    pulses = pulses.rejecting(np.arange(58) == 30, Rejection.MISSHAPEN)
    intervals = paired_intervals(r_peaks, pulses, align(r_peaks, pulses, same_clock=True))
    expected = [[i, i - (i > 10)] for i in range(59) if i not in (9, 10, 20, 31)]
    assert intervals.tolist() == expected


def test_beats_on_a_shared_clock_are_not_moved(heart):
    r_peaks, pulses = heart().beats
    assert align(r_peaks, pulses, same_clock=True).to_reference_clock(pulses) is pulses


def test_no_pairs_give_no_intervals_and_no_arrival_times():
    nothing = Beats.from_times([])
    alignment = align(nothing, nothing, same_clock=True)
    assert paired_intervals(nothing, nothing, alignment).shape == (0, 2)
    assert arrival_times_ms(nothing, nothing, alignment).size == 0
