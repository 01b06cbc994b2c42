"""The verdicts that the study would have reached had nobody edited a beat."""

import pandas as pd

from pulseagree.study.agreement import agreement_table
from pulseagree.study.protocol import Protocol
from pulseagree.study.tables import Tables, analysed, of_other_rows


def unedited_agreement(tables: Tables, protocol: Protocol) -> Tables:
    """`indices_unedited` holds the edited recordings that could be analysed without their edits."""
    if "edits" not in tables:
        return {}
    indices = analysed(tables, "indices")
    untouched = of_other_rows(indices, tables["edits"])
    pieces = [rows for rows in (untouched, tables["indices_unedited"]) if len(rows)]
    windows = pd.concat(pieces, ignore_index=True) if pieces else untouched
    return {"agreement_unedited": agreement_table(windows, protocol)}
