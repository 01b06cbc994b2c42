import math

import pytest


@pytest.fixture
def recording(tmp_path):
    rows = [f"{8 * i},{math.sin(i):.3f},{math.cos(i):.3f},{i % 7}" for i in range(250)]
    path = tmp_path / "rest.csv"
    path.write_text("\n".join(["time,AVR,II,[aux]", *rows]))
    return path


def test_json_lists_channels_and_choices_and_keeps_warnings_off_standard_output(cli, recording):
    outcome = cli("inspect", recording, "--ppg", "3", "--json")
    keys = ("name", "role", "rate_hz", "samples")
    assert [tuple(map(channel.get, keys)) for channel in outcome.json["channels"]] == [
        ("AVR", "ecg", 125, 250),
        ("II", "ecg", 125, 250),
        ("[aux]", "ppg", 125, 250),
    ]
    assert outcome.json["chosen"] == {"ecg": "II", "ppg": "[aux]"}
    assert "read as milliseconds" in outcome.err


def test_the_choice_among_several_channels_is_stated(cli, recording):
    outcome = cli("inspect", recording)
    assert outcome.status == 0
    assert "ECG: II (choose another with --ecg CHANNEL)" in outcome.out
    assert "[aux]" in outcome.out


def test_intervals_have_no_rate_and_gaps_are_not_counted(cli, tmp_path):
    path = tmp_path / "beats.csv"
    path.write_text("time,rr\n1.0,800\n1.81,810\n5.0,790\n5.82,820\n")
    (channel,) = cli("inspect", path, "--json").json["channels"]
    assert (channel["role"], channel["rate_hz"], channel["samples"]) == ("intervals", None, 4)


def test_a_missing_rate_gets_one_message_and_status_2(cli, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("1,5\n7,2\n3,8\n")
    outcome = cli("inspect", path, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert "--rate HZ" in outcome.err
    assert "No ECG or PPG was recognised" in cli("inspect", path, "--rate", 50).out
