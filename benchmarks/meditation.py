"""Goshvarpour and Goshvarpour's figures, recomputed through the command line.

Run: PULSEAGREE_DATA=FOLDER python benchmarks/meditation.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

CONDITIONS = {".pre": "before", ".med": "during"}
PRINTED = {
    ("chi", "before", "gip_1"): 40.25,
    ("chi", "during", "gip_1"): 46.2,
    ("yoga", "before", "gip_1"): 34.68,
    ("yoga", "during", "gip_1"): 50.99,
    ("metron", "control", "dist_sym_1"): 8.29,
    ("yoga", "before", "gip_2"): 46.5,
}


def write_table(series: Path, folder: Path) -> Path:
    rows = [
        {
            "file": path,
            "subject": path.stem,
            "group": group,
            "condition": CONDITIONS.get(path.suffix, "control"),
        }
        for group in ("chi", "yoga", "metron", "normal")
        for path in sorted((series / group).iterdir(), key=lambda path: path.suffix, reverse=True)
    ]
    pd.DataFrame(rows).to_csv(folder / "meditation.csv", index=False)
    return folder / "meditation.csv"


def recomputed(out: Path) -> pd.DataFrame:
    means = pd.read_csv(out / "descriptives.csv", index_col=["group", "condition", "index"])
    return means.loc[list(PRINTED), ["mean", "sd"]].assign(printed=list(PRINTED.values()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = write_table(
            Path(os.environ["PULSEAGREE_DATA"], "meditation").resolve(), Path(scratch)
        )
        out = Path(scratch, "out")
        command = [
            "pulseagree",
            "run",
            str(table),
            "--protocol",
            "lagged-asymmetry",
            "--out",
            str(out),
        ]
        subprocess.run([sys.executable, "-m", *command], check=True, capture_output=True)
        print(recomputed(out).round(2))
        tests = pd.read_csv(out / "comparisons.csv").query("test == 'mann_whitney'")
        for pair, rows in tests.groupby(["first", "second"], sort=False):
            print(
                pair, rows["significant"].to_numpy().nonzero()[0] + 1, rows["p"].round(3).tolist()
            )
