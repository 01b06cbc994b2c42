"""The thirteen things that a Bland-Altman report should state, and who has to state them."""

import pandas as pd

from pulseagree.report import wording
from pulseagree.report.parts import Section, Table
from pulseagree.stats.flags import DEFAULT_MARGIN
from pulseagree.study.results import Results

GIVEN, AUTHOR, NOT_POSSIBLE = "✓ given", "✎ author", "○ not possible"
GUIDE = (
    "After Abu-Arafeh, Jordan and Drummond (Br J Anaesth. 2016;117(5):569–575). Only the author "
    f"can supply the items marked {AUTHOR}."
)
PER_INDEX = "Index by index."


def checklist(results: Results) -> list[Section]:
    rows = results.agreement
    if rows["bias"].isna().all():
        return []
    items = {
        "Acceptable limits, set in advance": _margins(rows),
        "Structure of the data": (
            GIVEN,
            f"Up to {wording.counted(int(rows['n_pairs'].max()), 'pair')} from "
            f"{wording.people(int(rows['n_subjects'].max()))} for each index and setting.",
        ),
        "Repeatability of each method": (GIVEN, "ICC(1,1) between trials, in reliability.csv.")
        if len(results.tables.get("reliability", ()))
        else (AUTHOR, "Repeat trials and add [reliability] to the protocol, or cite a source."),
        "Plots, with normality and constant spread checked": _if_known(rows, "normality_p"),
        "Transformation of the data": (GIVEN, "The methods name the scale of each index."),
        "Bias, plotted and in numbers": (GIVEN, PER_INDEX),
        "Precision of the bias": _if_known(rows, "bias_ci_low"),
        "Limits, plotted and in numbers": _if_known(rows, "loa_low"),
        "Confidence intervals of the limits": _if_known(rows, "loa_low_ci_low"),
        "A wide enough range of values": (
            AUTHOR,
            "The scatter plots show the range. Say whether it covers the intended use.",
        ),
        "Variance within and between people": _people(results),
        "Software": (GIVEN, "In the methods, and under Provenance."),
        "Statistical assumptions": (
            GIVEN,
            "People are independent, and differences are normal with a constant spread on the "
            "scale used. Failed checks are noted under each index.",
        ),
    }
    cells = [[f"{n}. {item}", *answer] for n, (item, answer) in enumerate(items.items(), start=1)]
    table = Table("", ["Item", "State", "Where, or what to add"], cells, prose=True)
    return [Section("Reporting checklist", GUIDE, [table])]


def _if_known(rows: pd.DataFrame, column: str) -> tuple[str, str]:
    known = rows[column].notna().any()
    return (GIVEN, PER_INDEX) if known else (NOT_POSSIBLE, "It needs more people.")


def _margins(rows: pd.DataFrame) -> tuple[str, str]:
    defaults = rows["flags"].str.contains(DEFAULT_MARGIN, regex=False).any()
    ask = "Say why they suit your purpose, and whether you set them before seeing the data."
    return AUTHOR, f"Default margins were used. {ask}" if defaults else f"Margins are given. {ask}"


def _people(results: Results) -> tuple[str, str]:
    if any("counts as another person" in note for note in results.notes):
        return AUTHOR, "Some files name no person. Confirm that nobody was recorded twice."
    return GIVEN, "People are the unit of every interval. See within_sd in agreement.csv."
