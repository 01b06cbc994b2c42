import gzip
import json
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pulseagree.model import ReadError, Role
from pulseagree.readers import read, source_files

COUNTS = np.rint(1000 * np.sin(np.arange(1300) / 9)).astype(int)
START = datetime(2024, 5, 6, 7, 8, 9)


def phone(time_s):
    return (START + timedelta(seconds=float(time_s))).isoformat(timespec="milliseconds")


def markers(recording):
    return [(each.label, round(each.time_s, 3)) for each in recording.markers]


def test_polar_ecg_takes_its_rate_from_the_sensor_and_its_start_from_the_phone(write):
    header = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"
    rows = [
        f"{phone(i // 73 * 0.56)};{599_616_000 * 10**9 + round(i / 130.6e-9)};{i / 0.1306:.3f};{x}"
        for i, x in enumerate(COUNTS)
    ]
    path = write("Polar_H10_ECG.txt", header, *rows)
    side = write("MARKER.txt", "Phone timestamp;Marker", f"{phone(4)};GO ", f"{phone(900)};LATER")
    recording = read(path)
    assert (recording.ecg.rate_hz, recording.ecg.unit) == (pytest.approx(130.6), "uV")
    assert (recording.started_at, markers(recording)) == (START, [("GO", 4)])
    assert source_files(path) == [path, side]


def test_polar_intervals_that_the_sensor_blocks_are_flagged(write, rr_ms):
    ends_s = np.cumsum(rr_ms) / 1000
    rows = [f"{phone(ends_s[i])};{rr_ms[i]:.0f};9;{int(i == 7)};1;1;0" for i in range(30)]
    header = "Phone timestamp;PP-interval [ms];error estimate [ms];blocker;contact;contact;hr [bpm]"
    recording = read(write("ppi.txt", header, *rows))
    assert recording.channels[0].data.reasons.tolist() == [""] * 7 + ["device_flag"] + [""] * 22
    assert recording.started_at == START


def test_polar_hrm_needs_a_recording_of_every_beat(write):
    lines = [
        "[Params]",
        "Date=20240506",
        "StartTime=07:08:09.0",
        "Interval=238",
        "[HRZones]",
        "180",
    ]
    path = write("a.hrm", *lines, "[HRData]", "800", "812")
    np.testing.assert_allclose(read(path).channels[0].data.intervals_ms, [800, 812])
    assert read(path).started_at == START
    path.write_text(path.read_text().replace("238", "5"))
    with pytest.raises(ReadError, match="R-R option"):
        read(path)


@pytest.mark.parametrize("separator", ["\t", ";", ","])
def test_shimmer_prefers_the_calibrated_signal(write, separator):
    names = [
        f"Shimmer_92E8_{each}" for each in ("Timestamp_Unix_CAL", "PPG_A13_RAW", "PPG_A13_CAL")
    ]
    rows = [[f"{1.7e12 + i / 0.128:.15E}", str(x), str(x / 2)] for i, x in enumerate(COUNTS)]
    lines = [separator.join([*row, ""]) for row in [names, ["ms", "no_units", "mV"], *rows]]
    ppg = read(write("a.csv", f'"sep={separator}"', *lines, newline="\r\n")).ppg
    assert (ppg.name, ppg.rate_hz, ppg.unit) == ("Shimmer_92E8_PPG_A13_CAL", 128, "mV")


E4_FILES = {
    "BVP.csv": "1700000000.00\n64.000000\n" + "\n".join(map(str, COUNTS)),
    "IBI.csv": "1700000000.000000, IBI\n5.0,0.75\n5.8,0.8\n9.0,0.9\n",
    "tags.csv": "1700000003.50\n",
    "HR.csv": "1700000010.000000\n1.000000\n71.00\n",
}


@pytest.mark.parametrize("packed", [False, True])
def test_an_e4_session_is_read_as_a_folder_or_in_its_zip(tmp_path, write, packed):
    with zipfile.ZipFile(tmp_path / "session.zip", "w") as archive:
        for name, text in E4_FILES.items():
            write(f"session/{name}", text)
            archive.writestr(f"../outside/{name}", text)
    before = sorted(tmp_path.parent.glob("outside*"))
    recording = read(tmp_path / ("session.zip" if packed else "session"))
    np.testing.assert_array_equal(recording.ppg.samples, COUNTS)
    beats = recording.preferred(Role.INTERVALS).data
    np.testing.assert_allclose(beats.times_s, [4.25, 5, 5.8, 8.1, 9])
    assert beats.reasons.tolist() == ["", "", "gap", ""]
    assert (recording.ppg.rate_hz, markers(recording)) == (64, [("tag", 3.5)])
    assert recording.started_at == datetime(2023, 11, 14, 22, 13, 20, tzinfo=UTC)
    assert sorted(tmp_path.parent.glob("outside*")) == before


def test_an_e4_file_is_known_by_its_content(write):
    assert read(write("p01.csv", "", E4_FILES["BVP.csv"])).ppg.samples.size == COUNTS.size
    assert read(write("BVP.csv", E4_FILES["HR.csv"])).preferred(Role.PPG) is None


def test_an_e4_session_without_beats_still_gives_its_pulse_wave(tmp_path, write):
    write("session/BVP.csv", E4_FILES["BVP.csv"])
    write("session/IBI.csv", "1700000000.000000, IBI")
    assert [channel.name for channel in read(tmp_path / "session").channels] == ["BVP"]


def test_bids_inherits_its_settings_and_reads_events(write):
    above = {"SamplingFrequency": 25, "Columns": ["cardiac", "trigger"], "StartTime": -2}
    write("task-rest_physio.json", json.dumps(above))
    write("sub-01/func/sub-01_task-rest_physio.json", '{"SamplingFrequency": 50}')
    write("sub-01/func/sub-01_task-other_physio.json", '{"SamplingFrequency": 99}')
    write("sub-01/func/sub-01_task-rest_events.tsv", "onset\tduration\ttrial_type", "3\tn/a\tgo")
    rows = "".join(f"{x}\t0\n" for x in COUNTS)
    path = write("sub-01/func/sub-01_task-rest_physio.tsv.gz", gzip.compress(rows.encode()))
    recording = read(path)
    np.testing.assert_array_equal(recording.ppg.samples, COUNTS)
    assert (recording.ppg.rate_hz, markers(recording)) == (50, [("go", 5)])
    assert len(source_files(path)) == 4


def labchart_block(start_s, every=1):
    return [
        "Interval=\t0.01 s",
        f"ExcelDateTime=\t{45418 + start_s / 86400:.12e}\t06/05/2024",
        "TimeFormat=\tStartOfBlock",
        "ChannelTitle=\tECG\tPleth",
        "UnitName=\tmV\t*",
        *(
            f"{i * every / 100}\t{COUNTS[i]}\t{-COUNTS[i]}" + "\t#* Stand up " * (i == 50)
            for i in range(200)
        ),
    ]


@pytest.mark.parametrize("decimal", [".", ","])
def test_labchart_blocks_are_placed_by_their_start_times(write, decimal):
    lines = [line.replace(".", decimal) for line in labchart_block(60) + labchart_block(65)]
    recording = read(write("a.txt", *lines))
    expected = np.concatenate([COUNTS[:200], np.full(300, np.nan), COUNTS[:200]])
    np.testing.assert_array_equal(recording.ecg.samples, expected)
    assert (recording.ppg.rate_hz, recording.ecg.unit) == (100, "mV")
    assert markers(recording) == [("Stand up", 0.5), ("Stand up", 5.5)]
    assert abs(recording.started_at - datetime(2024, 5, 6, 0, 1)) < timedelta(seconds=0.01)


def test_a_labchart_export_of_every_second_sample_has_half_the_rate(write):
    assert read(write("a.txt", *labchart_block(0, every=2))).ecg.rate_hz == 50


def test_opensignals_names_sensors_of_two_devices_and_shows_lost_samples(write):
    shared = {"sampling rate": 100, "date": "2024-5-6", "time": "7:8:9.0", "label": ["A1"]}
    devices = {
        "b": shared | {"position": 1, "sensor": ["BVP"], "column": ["nSeq", "A1"]},
        "a": shared | {"position": 0, "sensor": ["ECG"], "column": ["nSeq", "I1", "A1"]},
    }
    rows = [
        f"{i % 16}\t0\t{x}\t{i % 16}\t{-x}\t" for i, x in enumerate(COUNTS) if i not in (15, 16)
    ]
    header = ["# OpenSignals Text File Format", f"# {json.dumps(devices)}", "# EndOfHeader"]
    recording = read(write("a.txt", *header, *rows))
    expected = np.where(np.isin(np.arange(1300), [15, 16]), np.nan, COUNTS)
    np.testing.assert_array_equal(recording.ecg.samples, expected)
    np.testing.assert_array_equal(recording.ppg.samples, -expected)
    assert (recording.ppg.rate_hz, recording.started_at) == (100, START)


def test_emotibit_packets_are_stamped_at_their_last_sample(write):
    lines = ["5000,1,1,TL,1,100,2024-05-06_07-08-09-000000", "7000,2,2,UN,1,100,2024-05-06,go"]
    for first in range(0, 1300, 4):
        values = ",".join(map(str, COUNTS[first : first + 4]))
        lines += [f"{5000 + 40 * (first + 3)},9,4,{tag},1,100,{values}" for tag in ("PG", "AX")]
    recording = read(write("a.csv", *lines))
    np.testing.assert_array_equal(recording.ppg.samples, COUNTS)
    assert (recording.ppg.rate_hz, recording.started_at) == (25, START)
    assert markers(recording) == [("go", 2)]


def test_emotibits_parsed_table_gives_its_last_column(write):
    header = "LocalTimestamp,EmotiBitTimestamp,PacketNumber,DataLength,TypeTag,DataReliability,PI"
    rows = [f"{1.7e9 + i / 25},{9000 + 40 * i},{i // 3},3,PI,100,{x}" for i, x in enumerate(COUNTS)]
    recording = read(write("a_PI.csv", header, *rows))
    assert [(each.name, each.role) for each in recording.channels] == [("PI", Role.PPG)]
    assert recording.ppg.rate_hz == 25
