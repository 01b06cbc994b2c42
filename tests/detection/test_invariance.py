import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pulseagree.detection import (
    ECG_METHODS,
    FIDUCIALS,
    PPG_METHODS,
    blocks,
    detect_pulses,
    detect_r_peaks,
)
from pulseagree.model import DataError, Signal

OWN_METHODS = [
    *((detect_r_peaks, {"method": name}) for name in ECG_METHODS if ":" not in name),
    *((detect_pulses, {"method": name}) for name in PPG_METHODS if ":" not in name),
    *((detect_pulses, {"fiducial": name}) for name in FIDUCIALS),
]
RATES_HZ = st.sampled_from([0.5, 4, 10, 31, 50, 125, 300, 1000])


def assert_same_beats(beats, expected, later_s=0.0):
    np.testing.assert_allclose(beats.times_s - later_s, expected.times_s, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(beats.reasons, expected.reasons)


def assert_well_formed(detect, wave, options):
    if wave.rate_hz <= 30 and options.get("method") == "pan_tompkins":
        return
    beats = detect(wave, **options)
    assert beats.span_s == (wave.start_s, wave.end_s)
    assert ((beats.times_s >= wave.start_s) & (beats.times_s <= wave.end_s)).all()
    assert ((beats.intervals_ms >= 250) & (beats.intervals_ms <= 2500))[beats.accepted].all()


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-300, 0), (1e300, 0), (3, -1e6)])
def test_sign_unit_and_offset_move_no_beat(case, kind, gain, offset):
    one = case(kind, ectopic_share=0.05)
    beats = one.found_in(gain * one.wave.samples + offset)
    assert_same_beats(beats, one.detect(one.wave))
    assert any("turned over" in note for note in beats.notes) == (gain < 0)


def test_beats_are_on_the_signals_clock(case, kind):
    one = case(kind)
    assert_same_beats(one.detect(replace(one.wave, start_s=1.7e9)), one.detect(one.wave), 1.7e9)


def test_the_signal_is_left_as_it_was(case, kind):
    one = case(kind)
    samples = np.where(one.wave.times_s == 50, np.nan, -one.wave.samples)
    samples.flags.writeable = False
    assert one.share_kept(one.found_in(samples)) > 0.95


@pytest.mark.parametrize("rate_hz", [50, 125, 300, 1000])
@pytest.mark.parametrize(("block_s", "block_beats"), [(17, 50), (61, 7)])
def test_beats_do_not_depend_on_where_blocks_are_cut(
    case, kind, monkeypatch, rate_hz, block_s, block_beats
):
    one = case(
        kind, duration_s=240, rate_hz=rate_hz, ectopic_share=0.05, motion_bursts_per_minute=1
    )
    times_s = one.wave.times_s
    samples = np.where((times_s > 100) & (times_s < 170), np.nan, one.wave.samples)
    samples[(times_s > 30) & (times_s < 38)] = 0.2
    whole = one.found_in(samples)
    monkeypatch.setattr(blocks, "BLOCK_S", block_s)
    monkeypatch.setattr(blocks, "BLOCK_BEATS", block_beats)
    cut = one.found_in(samples)
    assert whole.accepted.sum() > 100
    assert_same_beats(cut, whole)
    if kind == "ppg":
        np.testing.assert_allclose(cut.amplitudes, whole.amplitudes, atol=1e-9)


def test_a_long_recording_needs_less_memory_than_its_own_samples(case, kind, monkeypatch):
    """An hour, in blocks that are shrunk as a day is to an hour."""
    monkeypatch.setattr(blocks, "BLOCK_S", 25)
    monkeypatch.setattr(blocks, "BLOCK_BEATS", 170)
    one = case(kind)
    samples = np.rint(200 * np.tile(one.wave.samples, 30))
    tracemalloc.start()
    beats = one.found_in(samples)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert beats.accepted.sum() > 3600
    assert peak_bytes < samples.nbytes


@given(arrays(np.float64, st.integers(0, 400)), st.integers(1, 30), RATES_HZ)
def test_any_numbers_at_all_give_well_formed_beats(values, repeats, rate_hz):
    for detect, options in OWN_METHODS:
        assert_well_formed(detect, Signal(np.tile(values, repeats), rate_hz), options)


@settings(max_examples=25)
@given(st.floats(0, 100), st.floats(0, 8), st.sampled_from([1, 3, 8, 30]), st.integers(0, 3))
def test_any_scrap_of_a_recording_gives_well_formed_beats(case, start_s, length_s, step, gaps):
    for kind in ("ecg", "ppg"):
        samples = case(kind).wave.between(start_s, start_s + length_s).samples[::step].copy()
        samples[: gaps * samples.size // 4] = np.nan
        for detect, options in OWN_METHODS:
            assert_well_formed(detect, Signal(samples, 300 / step, start_s), options)


def test_pan_tompkins_refuses_a_rate_that_cannot_hold_its_band(case, kind):
    one = case(kind, rate_hz=25)
    with pytest.raises(DataError, match=r"25 Hz cannot hold .* above 30 Hz"):
        one.detect(one.wave, "pan_tompkins")
