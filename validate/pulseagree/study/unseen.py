"""Time that a second device did not deliver, for a reason that we cannot tell.

A PPG file that is empty, or ends early, may be the user's doing or the sensor's failure. It is not
counted in the yield. But a sensor does not pass if counting it would have stopped that.
"""

import math
from collections import Counter

from pulseagree.study.listing.rows import Row
from pulseagree.study.protocol import Protocol
from pulseagree.study.recording.pipeline import Status
from pulseagree.study.recording.records import STOPPED, Record
from pulseagree.study.tables import Tables, analysed

# A number of windows, by sensor and condition.
Unseen = Counter[tuple[str, str]]


def unseen_windows(rows: list[Row], tables: Tables, protocol: Protocol) -> Unseen:
    """A failed row counts as a recording of the usual length."""
    recordings = tables["recordings"]
    usual = recordings.loc[recordings["status"] == Status.OK, "windows"].mean()
    unseen: Unseen = Counter()
    for row, status in zip(rows, recordings["status"], strict=True):
        if row.ppg_file and not row.problem and status == Status.FAILED and usual > 0:
            unseen[row.sensor, row.condition] += math.ceil(usual)
    windows = analysed(tables, "windows")
    if protocol.windows.use == "all":
        for after in windows[windows["reason"] == STOPPED].to_dict("records"):
            lost_s = after["window_end_s"] - after["window_start_s"]
            unseen[after["sensor"], after["condition"]] += round(lost_s / protocol.windows.length_s)
    return unseen


def with_pass_withheld(row: Record, unseen: Unseen) -> Record:
    """For a row of the agreement table."""
    count, tried = unseen[row["sensor"], row["condition"]], row["n_windows_tried"]
    if row["verdict"] != "can_replace" or not count:
        return row
    if (worst := row["yield"] * tried / (tried + count)) >= row["min_yield"]:
        return row
    reason = (
        "The limits of agreement pass, but PPG files that failed or ended early leave "
        f"about {count} windows unseen, which would make the yield {worst:.0f} %; mend "
        "those rows, or give end_s where the sensor was stopped on purpose."
    )
    return row | {"verdict": "inconclusive", "reason": reason}
