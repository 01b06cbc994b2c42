"""Four wearables of one person against an ECG, ranked in one-minute windows.

Run: PULSEAGREE_DATA=FOLDER python benchmarks/wearables.py
"""

import os
import tempfile
from pathlib import Path

import pandas as pd

import pulseagree as pa

SENSORS = ("empatica", "heartmath", "kyto", "rhythm")
PROTOCOL = '[windows]\nlength_s = 60\n[indices]\nnames = ["mean_hr", "rmssd"]\n'


def ranking(data: Path, scratch: Path) -> pd.DataFrame:
    folder = (data / "devices/intervals/wearable_hrv").resolve()
    sensor_files = [folder / f"test_{sensor}.csv" for sensor in SENSORS]
    rows = {"file": folder / "test_vu.txt", "ppg_file": sensor_files, "sensor": SENSORS}
    pd.DataFrame(rows).to_csv(scratch / "recordings.csv", index=False)
    (scratch / "protocol.toml").write_text(PROTOCOL)
    return pa.run_study(scratch / "recordings.csv", scratch / "protocol.toml", jobs=1).tables[
        "ranking"
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = ranking(Path(os.environ["PULSEAGREE_DATA"]), Path(scratch))
    print(table[["index", "sensor", "rank", "error", "yield", "n_windows"]].round(2).to_string())
