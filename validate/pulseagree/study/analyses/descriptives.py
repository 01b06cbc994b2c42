"""Means over people, with standard deviations and standard errors. These need no test."""

import numpy as np
import pandas as pd

from pulseagree.study.analyses.evidence import Evidence
from pulseagree.study.tables import Tables

KEYS = ["sensor", "index", "unit", "source"]


def summarise(evidence: Evidence) -> Tables:
    values = evidence.values()
    tables = {"descriptives": _describe(values, ["group", "condition"])}
    if values["trial"].nunique() > 1:
        tables["descriptives_by_trial"] = _describe(values, ["group", "condition", "trial"])
    return tables


def _describe(values: pd.DataFrame, levels: list[str]) -> pd.DataFrame:
    keys = [*KEYS, *levels]
    of_recordings = values.groupby([*keys, "subject", "recording"], sort=False)["value"].mean()
    of_people = of_recordings.groupby([*keys, "subject"], sort=False).mean()
    table = of_people.groupby(keys, sort=False).agg(n_subjects="size", mean="mean", sd="std")
    table["se"] = table["sd"] / np.sqrt(table["n_subjects"])
    return table.reset_index()
