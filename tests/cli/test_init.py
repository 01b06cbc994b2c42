import csv
import shutil

import numpy as np
import pytest

from pulseagree import run_study
from pulseagree.simulation import Scenario, simulate
from pulseagree.study.listing.sources import list_recordings
from pulseagree.study.protocol_files import load_protocol

RATE_HZ = 100
SIMULATED = simulate(Scenario(duration_s=3, rate_hz=RATE_HZ))
ECG, PPG = SIMULATED.ecg.samples, SIMULATED.ppg.samples
TIME = np.arange(ECG.size) / RATE_HZ
COLUMNS = {
    "both": {"time": TIME, "ECG": ECG, "Pleth": PPG},
    "ecg": {"time": TIME, "ECG": ECG},
    "ppg": {"time": TIME, "Pleth": PPG},
    "rr": {"RR": [800, 850, 790]},
    "ppi": {"PPI": [800, 850, 790]},
    "ecg without a rate": {"ECG": ECG},
    "unnamed": {"time": TIME, "A0": ECG, "A1": PPG},
    "formulas": {"time": TIME, "=ECG": ECG, "@PPG": PPG},
}


@pytest.fixture
def study(tmp_path):
    """Makes a folder of files, each with one kind of columns."""

    def make(files):
        for name, kind in files.items():
            path = tmp_path / "study" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("w", newline="") as file:
                rows = zip(*COLUMNS[kind].values(), strict=True)
                csv.writer(file).writerows([COLUMNS[kind], *rows])
        return tmp_path / "study"

    return make


def written(folder, *columns):
    with (folder / "recordings.csv").open(encoding="utf-8-sig", newline="") as file:
        return [tuple(row[name] for name in columns) for row in csv.DictReader(file)]


def test_each_recording_gets_a_row_with_its_channels_and_no_guessed_labels(cli, study):
    folder = study({"p01_rest.csv": "both", "p01_task.csv": "both"})
    outcome = cli("init", folder)
    assert written(folder, "file", "ecg", "ppg", "subject", "condition") == [
        ("p01_rest.csv", "ECG", "Pleth", "", ""),
        ("p01_task.csv", "ECG", "Pleth", "", ""),
    ]
    assert "Fill in subject" in outcome.out
    assert load_protocol(folder / "protocol.toml") == load_protocol("default")
    assert "Set your margins before you see the data" in (folder / "protocol.toml").read_text()


@pytest.mark.parametrize(
    ("files", "pairs"),
    [
        (
            {"p1_ecg.csv": "ecg", "p1_PPG.csv": "ppg", "p2_ecg.csv": "ecg", "p2_PPG.csv": "ppg"},
            [("p1_ecg.csv", "p1_PPG.csv"), ("p2_ecg.csv", "p2_PPG.csv")],
        ),
        ({"ecg/a.csv": "ecg", "ppg/a.csv": "ppg"}, [("ecg/a.csv", "ppg/a.csv")]),
        ({"a/strap.csv": "rr", "a/watch.csv": "ppg"}, [("a/strap.csv", "a/watch.csv")]),
        ({"ecg.csv": "ecg", "ppg.csv": "ppg", "rr.csv": "rr"}, [("ecg.csv", "ppg.csv")]),
        ({"p1_ecg.csv": "ecg", "p2_ppg.csv": "ppg"}, []),
        ({"strap.csv": "ecg", "ring.csv": "ppg", "watch.csv": "ppg"}, []),
        ({"ppg.csv": "ppg", "ppi.csv": "ppi"}, []),
        ({"ecg.csv": "ecg", "rr.csv": "rr"}, []),
        ({"lab.csv": "both", "watch.csv": "ppg"}, []),
    ],
)
def test_only_files_that_clearly_belong_together_are_paired(cli, study, files, pairs):
    folder = study(files)
    cli("init", folder)
    rows = written(folder, "file", "ppg_file")
    assert [row for row in rows if row[1]] == pairs
    assert sorted(name for row in rows for name in row if name) == sorted(files)


def test_what_no_file_tells_is_left_blank_and_listed(cli, study):
    folder = study({"a/strap.csv": "ecg without a rate", "a/watch.csv": "ppg", "b.csv": "unnamed"})
    (folder / "c.edf").write_bytes(bytes(300))
    remarks = cli("init", folder, "--json").json["remarks"]
    assert written(folder, "ecg", "ppg", "rate_hz", "ppg_rate_hz") == [
        ("ECG", "Pleth", "", "100"),
        ("", "", "", ""),
        ("", "", "", ""),
    ]
    blanks = [(each["file"], each["column"]) for each in remarks if each["column"] != "subject"]
    assert blanks == [
        ("a/strap.csv", "rate_hz"),
        ("a/strap.csv", None),
        ("b.csv", "ecg"),
        ("b.csv", "ppg"),
        ("c.edf", None),
    ]
    assert "c.edf cannot be read" in remarks[-1]["text"]


@pytest.mark.parametrize("name", ["recordings.csv", "protocol.toml"])
def test_nothing_is_overwritten_or_half_written(cli, study, name):
    folder = study({"a.csv": "both"})
    (folder / name).write_text("mine")
    outcome = cli("init", folder)
    assert (outcome.status, (folder / name).read_text()) == (2, "mine")
    assert "--out DIR" in outcome.err
    assert {path.name for path in folder.iterdir()} == {"a.csv", name}


def test_paths_resolve_from_another_folder_even_through_a_link(cli, study, tmp_path):
    folder = study({"a.csv": "both"})
    (tmp_path / "far/away").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far/away")
    cli("init", folder, "--out", tmp_path / "link/new")
    (row,) = list_recordings(tmp_path / "link/new/recordings.csv").rows
    assert row.file.samefile(folder / "a.csv")
    assert [path.name for path in folder.iterdir()] == ["a.csv"]


def test_odd_names_survive_and_no_cell_is_a_formula(cli, study):
    names = ["=1+1.csv", "+a.csv", "-b.csv", "@c.csv", " d.csv", "#e.csv", "Müller, J; 2.csv"]
    folder = study(dict.fromkeys(names, "formulas"))
    cli("init", folder)
    cells = [cell for row in written(folder, "file", "ecg", "ppg") for cell in row]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    rows = list_recordings(folder / "recordings.csv").rows
    assert {(row.file, row.ecg, row.ppg) for row in rows} == {
        (folder / name, "1", "2") for name in names
    }


def test_a_folder_without_recordings_gets_no_files(cli, tmp_path):
    outcome = cli("init", tmp_path)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert "holds no recording" in outcome.err


def test_a_study_of_two_devices_runs_as_it_was_written(cli, data, tmp_path):
    shutil.copytree(data / "devices/welltory/subject_02", tmp_path / "study/02")
    table = cli("init", tmp_path / "study", "--out", tmp_path, "--json").json["table"]
    (row,) = run_study(table, tmp_path / "protocol.toml").recordings.itertuples()
    assert (row.status, row.test_channel, row.alignment) == ("ok", "R", "certain")


def test_a_protocol_that_a_run_passes_over_is_named(cli, study, tmp_path):
    folder = study({"a.csv": "both"})
    cli("init", folder)
    assert "protocol.toml is not used" in cli("run", folder, "--out", tmp_path / "out").err
