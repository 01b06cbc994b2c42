"""The files of an output folder."""

from pathlib import Path

import pandas as pd

from pulseagree.model.plain import to_json
from pulseagree.report.folder import write_folder
from pulseagree.report.page import figure_files, report_files
from pulseagree.report.sections.agreement import plots_of
from pulseagree.report.spreadsheets import csv_text
from pulseagree.stats import Assessment
from pulseagree.study.results import Results


def write_results(results: Results, folder: Path) -> Path:
    """Writes the tables, the figures and the report, and returns the report's path."""
    files = {f"{name}.csv": csv_text(table).encode() for name, table in results.tables.items()}
    files["results.json"] = to_json(results.document()).encode()
    write_folder(folder, files | report_files(results))
    return folder / "report.html"


def write_agreement(
    assessment: Assessment, folder: Path, reference_name: str, test_name: str
) -> None:
    """For two columns: their row of agreement.csv, a Bland-Altman plot and a scatter plot."""
    row = dict.fromkeys(("sensor", "condition", "index")) | assessment.row()
    pairs = pd.DataFrame(
        {"subject": assessment.subject, "reference": assessment.reference, "test": assessment.test}
    )
    plots = plots_of(
        pairs, row, f"{test_name} against {reference_name}", (reference_name, test_name), ""
    )
    figures = figure_files(plots, (plot.render() for plot in plots))
    write_folder(folder, {"agreement.csv": csv_text(pd.DataFrame([row])).encode(), **figures})
