"""The rows of all recordings, gathered into the study's tables."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from pulseagree.study.listing.rows import RESULT_LABELS, Row
from pulseagree.study.recording.pipeline import Status
from pulseagree.study.recording.records import SOURCES, Record, Records, failure

Tables = dict[str, pd.DataFrame]

# Together they name one row of the study.
ROW_KEY = ["recording", "sensor"]


def _per_source(*columns: str) -> list[str]:
    return [f"{source}_{column}" for source in SOURCES for column in columns]


# These tables always have these columns, so that a script need not ask what kind of study it was.
COLUMNS = {
    "recordings": [
        *("status", "reason", "duration_s", "windows"),
        *_per_source("channel", "rate_hz", "beats", "rejected"),
        *("alignment", "alignment_note", "offset_s", "drift_ppm", "candidate_offsets_s"),
        *("test_hr_bpm", "test_hr_uncorrected_bpm"),
        *("paired_beats", "interval_error_ms", "arrival_ms", "arrival_sd_ms", "notes"),
    ],
    "windows": [
        *("window_start_s", "window_end_s", "used", "reason"),
        *_per_source("usable", "reason", "coverage_percent", "intervals", "ties"),
    ],
    "indices": [
        *("window_start_s", "index", "unit", *SOURCES),
        *(*_per_source("reason"), "test_uncorrected", "independent"),
    ],
    "rejected": ["source", "start_s", "end_s", "intervals", "reason"],
}
_TEXT_COLUMNS = {
    *("reason", "alignment", "alignment_note", "candidate_offsets_s", "notes"),
    *_per_source("channel", "reason"),
}


def gather(rows: list[Row], results: Iterable[Records]) -> tuple[Tables, str]:
    """The tables, and why the study has one source only, if that is so."""
    results = list(results)
    absent = [result["recordings"][0].pop("absent", None) for result in results]
    paired = "" in absent
    gathered: dict[str, list[Record]] = defaultdict(list, {name: [] for name in COLUMNS})
    for row, result, lack in zip(rows, results, absent, strict=True):
        # Among paired recordings, one without a channel is a fault of the file.
        for name, records in (failure(str(lack)) if paired and lack else result).items():
            gathered[name] += [{**row.labels(), **record} for record in records]
    tables = {name: _frame(records, COLUMNS.get(name)) for name, records in gathered.items()}
    tables["covariates"] = pd.DataFrame(
        [
            {**row.labels(), "covariate": name, "value": value}
            for row in rows
            for name, value in row.covariates.items()
        ],
        columns=[*RESULT_LABELS, "covariate", "value"],
    )
    tables["recordings"] = _with_covariates(tables["recordings"], rows)
    return tables, "" if paired else str(next(filter(None, absent), ""))


def analysed(tables: Tables, name: str) -> pd.DataFrame:
    """A table's rows for the recordings that were neither excluded nor failed."""
    recordings = tables["recordings"]
    return tables[name].merge(
        recordings.loc[recordings["status"] == Status.OK, ROW_KEY], on=ROW_KEY
    )


def of_other_rows(table: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The part of a table that is about the study's rows on which `others` has nothing."""
    ours, theirs = (pd.MultiIndex.from_frame(each[ROW_KEY]) for each in (table, others))
    return table[~ours.isin(theirs)]


def _frame(records: list[Record], columns: list[str] | None) -> pd.DataFrame:
    if columns is None:
        return pd.DataFrame(records) if records else pd.DataFrame(columns=list(RESULT_LABELS))
    frame = pd.DataFrame(records, columns=[*RESULT_LABELS, *columns])
    for name in _TEXT_COLUMNS.intersection(columns):
        frame[name] = frame[name].astype(object).where(frame[name].notna(), "").astype(str)
    return frame


def _with_covariates(recordings: pd.DataFrame, rows: list[Row]) -> pd.DataFrame:
    covariates = pd.DataFrame([row.covariates for row in rows], index=recordings.index)
    taken = {name: f"{name}_as_given" for name in recordings.columns}
    return recordings.join(covariates.rename(columns=taken))
