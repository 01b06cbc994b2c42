import gzip
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulseagree.model import ReadError
from pulseagree.readers import column_names, limits, read, read_table, source_files

SUFFIXES = "csv txt csv.gz hea edf bdf acq xdf mat avro parquet xlsx zip hrm"
JUNK = np.random.default_rng(0).bytes(5000)
CELLS = st.sampled_from(
    [
        "time",
        "ECG",
        "rr",
        "HR",
        "ms",
        "0",
        "1",
        "0.004",
        "812",
        "0,8",
        "-3",
        "1e400",
        "NaN",
        "",
        "1700000000",
        "12:00:01.5",
        "2024-02-30 10:00:00",
        '"',
        "# x",
        "é",
        " ",
        "event",
    ]
)


@pytest.mark.parametrize("suffix", SUFFIXES.split())
@pytest.mark.parametrize("content", [JUNK, bytes(5000), b"", b"Not found\n"], ids=range(4))
def test_junk_is_refused_by_name(write, suffix, content, capfd):
    path = write(f"junk.{suffix}", content)
    with pytest.raises(ReadError, match=f"junk.{suffix}"):
        read(path)
    assert source_files(path) == [path]
    assert capfd.readouterr() == ("", "")


@settings(max_examples=200)
@given(
    rows=st.lists(st.lists(CELLS, min_size=1, max_size=3), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t "),
    rate_hz=st.sampled_from([None, 100]),
)
def test_any_text_is_read_or_refused_for_a_cause_that_we_name(
    tmp_path_factory, rows, separator, rate_hz
):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(separator.join(row) for row in rows), encoding="utf-8")
    causes = []
    for attempt in (lambda: read(path, rate_hz), lambda: read_table(path)):
        try:
            attempt()
        except ReadError as error:
            causes.append(error.__cause__)
    assert not any(causes)
    with suppress(ReadError):
        assert set(column_names(path)) <= set(read_table(path).columns)


def test_a_path_that_is_no_file_is_explained(tmp_path):
    with pytest.raises(ReadError, match=r"absent.csv does not exist"):
        read(tmp_path / "absent.csv")
    with pytest.raises(ReadError, match="is a folder"):
        read(tmp_path)


@pytest.mark.parametrize("rate_hz", [0, -5, np.nan, np.inf])
def test_an_impossible_rate_is_refused(write, rate_hz):
    with pytest.raises(ReadError, match="samples per second"):
        read(write("a.csv", "ECG", "1", "2"), rate_hz)


def test_gzip_that_is_cut_short_is_refused(write):
    content = gzip.compress("\n".join(map(str, range(90_000))).encode())
    with pytest.raises(ReadError, match="cut short"):
        read(write("a.csv.gz", content[:-900]), 100)


def test_text_that_turns_into_zeros_is_refused(write):
    with pytest.raises(ReadError, match="goes on as binary data"):
        read(write("a.csv", b"ECG\n" + b"1\n2\n" * 50_000 + bytes(512)), 100)


@pytest.mark.parametrize(
    ("limit", "name", "cause"),
    [
        ("MAX_FILE_BYTES", "a.csv", "holds more than 0.5 MiB"),
        ("MAX_UNPACKED_BYTES", "a.csv.gz", "unpacks to more than 0.5 MiB"),
        ("MAX_UNPACKED_BYTES", "a.zip", "unpacks to more than 0.5 MiB"),
        ("MAX_LINE_CHARACTERS", "a.csv", "a line of more than 0.5 MiB"),
    ],
)
def test_limits_are_held_and_stated(tmp_path, write, monkeypatch, limit, name, cause):
    line = b"800 " * 200_000
    write("a.csv", line)
    write("a.csv.gz", gzip.compress(line))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("BVP.csv", line)
    monkeypatch.setattr(limits, limit, 2**19)
    with pytest.raises(ReadError, match=cause):
        read(tmp_path / name)


def test_a_row_of_samples_for_each_channel_is_explained(write):
    with pytest.raises(ReadError, match="one row per sample"):
        read(write("a.csv", *[",".join(["1", "2"] * 2000)] * 2), 100)
