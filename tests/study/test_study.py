from dataclasses import replace
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest

import pulseagree as pa
from pulseagree.model import Marker, Recording
from pulseagree.study.protocol import WindowSettings
from pulseagree.study.recording.segments import segment_s
from pulseagree.study.recording.windows import lay_out
from tests.series import protocol, sine_beats, study_of, write_signals

NOISE = np.random.default_rng(0).normal(size=4000)


def run(source, **options):
    return pa.run_study(
        source, protocol(indices={"names": ["mean_hr", "rmssd"]}), jobs=1, **options
    )


def heart_rate(study):
    return study.agreement.set_index("index").loc["mean_hr"]


def test_replacing_the_ecg_with_noise_changes_no_pulse_and_no_ppg_index():
    one = pa.simulate(pa.Scenario(ectopic_share=0.01, motion_bursts_per_minute=0.2), seed=3)
    noise = replace(one.ecg, samples=np.random.default_rng(0).normal(size=one.ecg.samples.size))
    real, noisy = pa.compare(one.ecg, one.ppg), pa.compare(noise, one.ppg)

    assert real.indices["test"].notna().sum() > 12
    pd.testing.assert_series_equal(real.indices["test"], noisy.indices["test"])
    of_ppg = [
        study.tables["rejected"].query("source == 'test'").to_numpy().tolist()
        for study in (real, noisy)
    ]
    assert of_ppg[0] == of_ppg[1] != []
    assert real.recordings["test_beats"].item() == noisy.recordings["test_beats"].item()
    assert noisy.indices["reference"].isna().all()


def test_one_recording_gives_its_true_values_and_arrival_time_but_no_verdict():
    one = pa.simulate(seed=1)
    study = pa.compare(one.ecg, one.ppg)
    rmssd = study.indices.set_index("index").loc["rmssd"]
    for source, times_s in (("reference", one.r_times_s), ("test", one.pulse_times_s)):
        truth = np.sqrt(np.mean(np.diff(1000 * times_s, 2) ** 2))
        assert rmssd[source] == pytest.approx(truth, rel=0.01)
    assert study.recordings["arrival_ms"].item() == pytest.approx(250, abs=2)
    assert set(study.agreement["verdict"]) == {"not_applicable"}


def test_a_failing_ppg_lowers_the_yield_and_a_failing_ecg_excludes(folder, short_simulations):
    good = short_simulations[0]
    write_signals(folder / "noisy_ppg.csv", 100, ECG=good.ecg.samples, PPG=NOISE)
    write_signals(folder / "empty_ppg.csv", 100, ECG=good.ecg.samples, PPG=np.nan * NOISE)
    write_signals(folder / "noisy_ecg.csv", 100, ECG=NOISE, PPG=good.ppg.samples)
    study = run(folder)
    status = study.recordings.set_index("recording")["status"]
    assert status[status != "ok"].to_dict() == {"noisy_ecg.csv": "excluded"}
    assert heart_rate(study)["yield"] == pytest.approx(100 * 4 / 6)


def test_each_bad_row_gets_its_reason_and_the_rest_go_on(folder, table):
    (folder / "junk.csv").write_bytes(bytes(range(256)) * 9)
    write_signals(folder / "no_ppg.csv", 100, ECG=NOISE)
    reasons = {
        "p0.csv,,,": "",
        "./p0.csv,,,": "repeats the recording of line 2",
        "absent.csv,,,": "absent.csv",
        "junk.csv,,,": "junk.csv",
        "no_ppg.csv,,,": "--ppg",
        "p1.csv,fast,,": "'fast' under rate_hz",
        "p2.csv,,100,200": "lies outside",
        "p3.csv,,20,10": "not after its start",
        ",,1,2": "names no file",
    }
    recordings = run(table("file,rate_hz,start_s,end_s", *reasons)).recordings
    assert recordings["status"].tolist() == ["ok"] + ["failed"] * 8
    for expected, reason in zip(reasons.values(), recordings["reason"], strict=True):
        assert expected in reason


def test_people_are_the_unit_and_their_names_stay_text(table):
    study = run(
        table(
            "File,Subject,code,age",
            "p0.csv,007,01,90+",
            "p1.csv,007,02,3",
            "p2.csv,7,03,",
            "p3.csv,8,04,40",
        )
    )
    assert study.recordings["subject"].tolist() == ["007", "007", "7", "8"]
    assert study.recordings["code"].tolist() == ["01", "02", "03", "04"]
    assert heart_rate(study)[["n_subjects", "n_pairs"]].tolist() == [3, 4]


def test_segments_of_one_file_are_one_person(table):
    study = run(table("file,start_s,end_s", "p0.csv,0,20", "p0.csv,20,40", "p1.csv,,"))
    assert study.indices.query("index == 'mean_hr'")["window_start_s"].tolist() == [0, 20, 0]
    assert heart_rate(study)["n_subjects"] == 2


def test_slips_in_a_table_are_pointed_out(table):
    notes = " ".join(run(table("file,subjcet,condition", "p0.csv,a,Rest", "p1.csv,b,rest")).notes)
    assert "Did you mean 'subject'?" in notes
    assert "'Rest' and 'rest' count as different" in notes


def test_a_folder_gives_its_recordings_and_lists_the_rest(folder):
    (folder / "README.md").write_text("About this study")
    study = run(folder)
    assert study.recordings["recording"].tolist() == ["p0.csv", "p1.csv", "p2.csv", "p3.csv"]
    assert study.tables["passed_over"]["file"].tolist() == ["README.md"]
    assert "each such file counts as another person" in study.notes[0]


def test_a_folders_own_table_is_followed(folder):
    (folder / "recordings.csv").write_text("file,subject\np0.csv,a\np1.csv,a\np2.csv,b\n")
    study = run(folder)
    assert heart_rate(study)["n_subjects"] == 2
    assert study.tables["passed_over"].to_numpy().tolist() == [
        ["p3.csv", "not listed in recordings.csv"]
    ]


def test_two_channels_of_one_file_are_two_sensors(folder, table, short_simulations):
    one = short_simulations[0]
    write_signals(folder / "two.csv", 100, ECG=one.ecg.samples, green=one.ppg.samples, red=NOISE)
    study = run(table("file,ppg", "two.csv,green", "two.csv,red"))
    assert heart_rate(study).set_index("sensor")["yield"].to_dict() == {"green": 100, "red": 0}


def test_mu_pa_gets_a_verdict_only_against_a_second_ppg(folder, table):
    for seed in range(3):
        one = pa.simulate(pa.Scenario(duration_s=130, rate_hz=50), seed)
        write_signals(
            folder / f"{seed}.csv",
            50,
            ECG=one.ecg.samples,
            PPG=one.ppg.samples,
            trusted=2 * one.ppg.samples + 0.001 * np.resize(NOISE, 6500),
        )
    settings = protocol(indices={"names": ["mu_pa"]})
    alone, trusted = (
        pa.run_study(
            table("file,reference_ppg", *(f"{n}.csv,{name}" for n in range(3))), settings, jobs=1
        ).agreement.iloc[0]
        for name in ("", "trusted")
    )
    assert (alone["verdict"], alone["n_pairs"]) == ("not_applicable", 3)
    assert "not that the sensor is right" in alone["reason"]
    assert trusted["verdict"] in ("can_replace", "inconclusive")


@pytest.mark.parametrize("source", ["ECG", "PPG"])
def test_a_study_may_have_one_source(tmp_path, short_simulations, source):
    for number, one in enumerate(short_simulations):
        write_signals(
            tmp_path / f"{number}.csv", 100, **{source: getattr(one, source.lower()).samples}
        )
    study = run(tmp_path)
    values = study.indices.query("index == 'mean_hr'")["reference" if source == "ECG" else "test"]
    assert values.tolist() == pytest.approx([60, 68, 76, 84], abs=0.5)
    assert study.agreement.empty
    assert "one source only" in study.notes[0]


@pytest.mark.parametrize(
    ("span_s", "use", "windows"),
    [
        ((0, 480), "all", [(0, 300)]),
        ((10, 609), "all", [(10, 310), (310, 609)]),
        ((0, 120), "all", [(0, 120)]),
        ((0, 900), "first", [(0, 300)]),
        ((0, 900), "whole", [(0, 900)]),
        ((0, 5), "all", []),
    ],
)
def test_windows(span_s, use, windows):
    assert lay_out(span_s, WindowSettings(use=use)) == windows


def test_time_outside_every_window_has_a_row():
    beats = sine_beats({0.1: 30}, duration_s=480)
    windows = study_of([({"subject": "a"}, beats, beats)], protocol()).tables["windows"]
    assert windows[["window_start_s", "used", "reason"]].to_numpy().tolist() == [
        [0, True, ""],
        [300, False, "shorter than a window"],
    ]


MARKERS = (Marker("rest", 10), Marker("stop", 70), Marker("rest", 100), Marker("stop", 160))
NIGHT = Recording("night.edf", "EDF", (), started_at=datetime(2024, 3, 1, 23, 50), markers=MARKERS)


@pytest.mark.parametrize(
    ("start", "end", "seconds"),
    [
        (5.0, None, (5, np.inf)),
        ("23:55", "0:05:30,5", (300, 930.5)),
        ("2024-03-02 00:00:00", "2024-03-02T00:01", (600, 660)),
        ("Rest #2", "stop", (100, 160)),
    ],
)
def test_a_segment_is_given_in_seconds_by_clock_or_by_marker(start, end, seconds):
    assert segment_s(NIGHT, start, end) == seconds


def test_a_clock_time_needs_only_the_files_time_of_day():
    undated = replace(NIGHT, started_at=None, time_of_day=time(9, 30))
    assert segment_s(undated, "09:31", "09:32") == (60, 120)
    with pytest.raises(pa.PulseAgreeError, match="does not say when it began"):
        segment_s(replace(undated, time_of_day=None), "09:31", None)


@pytest.mark.parametrize(
    ("start", "message"),
    [("rest", "Say which"), ("rset", "Did you mean 'rest'"), ("rest #3", "Count them")],
)
def test_an_unclear_marker_is_refused(start, message):
    with pytest.raises(pa.PulseAgreeError, match=message):
        segment_s(NIGHT, start, None)


def test_a_repeated_line_does_not_turn_channel_names_into_sensors(table):
    study = run(table("file,ppg", "p0.csv,PPG", "p0.csv,PPG", "p1.csv,2"))
    assert set(study.recordings["sensor"]) == {"PPG"}
