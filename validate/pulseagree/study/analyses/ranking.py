"""Several sensors against one ECG, ranked on the windows that all of them delivered."""

import pandas as pd

from pulseagree.stats.estimate import MIN_PEOPLE
from pulseagree.stats.ranking import rank_by_error
from pulseagree.stats.row import estimate_cells
from pulseagree.study.agreement import judged_windows
from pulseagree.study.analyses.evidence import Evidence, cells, per_person, table_of
from pulseagree.study.records import Record
from pulseagree.study.tables import Tables

ALL_CONDITIONS = "all conditions"
COLUMNS = [
    *("condition", "index", "unit", "sensor", "rank", "n_subjects", "n_windows", "yield"),
    *("error", "error_ci_low", "error_ci_high"),
    *("behind_best", "behind_best_ci_low", "behind_best_ci_high", "note"),
]


def summarise(evidence: Evidence) -> Tables:
    """The error is the mean absolute difference from the ECG, of the logs on the ratio scale."""
    windows = evidence.indices.dropna(subset=["reference"])
    if windows["sensor"].nunique() < 2 or windows["test"].isna().all():
        return {}
    if windows["condition"].nunique() > 1:
        windows = pd.concat([windows.assign(condition=ALL_CONDITIONS), windows], ignore_index=True)
    records = [
        key | row
        for key, tried in cells(windows, ["condition", "index"])
        if judged_windows(tried)["independent"].all()
        for row in _ranked(judged_windows(tried), evidence)
    ]
    need = "needs windows of one ECG file that every sensor delivered"
    return {"ranking": table_of(records, need).reindex(columns=COLUMNS)}


def _ranked(tried: pd.DataFrame, evidence: Evidence) -> list[Record]:
    yields = 100 * tried["test"].notna().groupby(tried["sensor"], sort=False).mean()
    pairs = evidence.on_working_scale(tried.dropna(subset=["test"]))
    pairs = pairs.assign(error=(pairs["test"] - pairs["reference"]).abs())
    keys = ["subject", "recording", "window_start_s"]
    shared = pairs.pivot(index=keys, columns="sensor", values="error").dropna()
    if shared.empty:
        return []
    sensors = list(shared.columns)
    # By position, since a sensor may have any name, even that of another column.
    positions = [str(position) for position in range(len(sensors))]
    people = per_person(shared.set_axis(positions, axis=1).reset_index(), positions)
    note = "" if len(people) >= MIN_PEOPLE else "descriptive only: too few people"
    common = {"unit": pairs["unit"].iloc[0], "n_subjects": len(people), "n_windows": len(shared)}
    ranked: list[Record] = [
        common
        | {"sensor": sensor, "rank": place.rank, "yield": yields[sensor], "note": note}
        | estimate_cells("error", place.error)
        | estimate_cells("behind_best", place.behind_best)
        for sensor, place in zip(sensors, rank_by_error(people.to_numpy()), strict=True)
    ]
    # One sensor that never delivers must not leave the others without a shared window.
    unranked = [
        common | {"sensor": sensor, "yield": yields[sensor], "note": "gave no value"}
        for sensor in yields.index.difference(sensors)
    ]
    return [*sorted(ranked, key=lambda row: row["error"]), *unranked]
