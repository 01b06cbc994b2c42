import numpy as np
import pandas as pd
import pytest

import pulseagree as pa
from pulseagree.study.inputs import read_inputs
from pulseagree.study.rows import Row
from tests.series import protocol, sine_beats, write_signals

HEART_RATE = protocol(indices={"names": ["mean_hr", "rmssd"]})


@pytest.fixture(scope="module")
def person():
    return pa.simulate(pa.Scenario(duration_s=400, rate_hz=100, random_swing_ms=25), seed=5)


def test_two_files_are_aligned_and_the_drift_is_stated(tmp_path, cli, person, small_protocol):
    write_signals(tmp_path / "strap.csv", 100, ECG=person.ecg.samples)
    # The watch starts 40 s late, and its clock counts 1.01 s for each true second.
    write_signals(tmp_path / "watch.csv", 100 / 1.01, PPG=person.ppg.samples[4000:])
    files = tmp_path / "strap.csv", tmp_path / "watch.csv"
    result = cli(
        "compare", *files, "--protocol", small_protocol, "--out", tmp_path / "out", "--json"
    ).json

    (recording,), (window,) = result["recordings"], result["indices"]
    assert recording["drift_ppm"] == pytest.approx(10_000, abs=50)
    assert recording["offset_s"] == pytest.approx(1.01 * (0.25 - 40), abs=0.05)
    assert recording["test_hr_bpm"] / recording["test_hr_uncorrected_bpm"] == pytest.approx(
        1.01, abs=2e-4
    )
    assert recording["arrival_ms"] is None
    assert window["window_start_s"] == pytest.approx(39.75, abs=0.1)
    assert window["test"] == pytest.approx(window["reference"], abs=0.05)


def test_a_sensor_that_matches_nowhere_lowers_the_yield(person):
    stranger = pa.simulate(
        pa.Scenario(duration_s=400, rate_hz=100, heart_rate_bpm=80, random_swing_ms=25), seed=6
    )
    study = pa.compare(person.ecg, stranger.ppg, HEART_RATE, same_clock=False)
    assert study.recordings["status"].item() == "ok"
    assert study.agreement["yield"].tolist() == [0, 0]


def test_paced_breathing_asks_for_the_offset_and_goes_on_with_it():
    paced = sine_beats({0.1: 60}, duration_s=400)
    late = pa.Beats.from_times(paced.times_s[50:250] - 50)
    unaided = pa.compare(paced, late, HEART_RATE, same_clock=False).recordings.iloc[0]
    assert unaided["status"] == "failed"
    assert "--offset" in unaided["reason"]
    aided = pa.compare(paced, late, HEART_RATE, offset_s=-50).indices
    assert np.allclose(aided["test"], aided["reference"], rtol=0.02)


@pytest.mark.parametrize("rateless", ["ECG", "PPG"])
def test_one_rate_serves_the_file_that_lacks_one(tmp_path, person, rateless):
    for name, wave in (("ECG", person.ecg), ("PPG", person.ppg)):
        if name == rateless:
            pd.DataFrame({name: wave.samples}).to_csv(tmp_path / f"{name}.csv", index=False)
        else:
            write_signals(tmp_path / f"{name}.csv", 50, **{name: wave.samples[::2]})
    inputs = read_inputs(Row("", tmp_path / "ECG.csv", "", tmp_path / "PPG.csv", rate_hz=100))
    rates_hz = (inputs.reference.rate_hz, inputs.test.rate_hz)
    assert rates_hz == pytest.approx((100, 50) if rateless == "ECG" else (50, 100))
