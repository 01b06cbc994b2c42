"""Time and memory of `pulseagree run` for 500 and for 5,000 simulated five-minute recordings.

Run: python benchmarks/cohort.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

from pulseagree.study.demo import write_demo_study
from pulseagree.study.protocol import Demo

SIZES = (500, 5000)
SAMPLING_S = 0.5
MB = 1e6


def measure(table: Path, out: Path) -> dict[str, float]:
    """Memory is that of the command and its workers together."""
    command = [sys.executable, "-m", "pulseagree", "run", str(table), "--out", str(out)]
    start_s, peak_bytes = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            try:
                family = [run, *run.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
            except psutil.NoSuchProcess:
                continue
            time.sleep(SAMPLING_S)
    if run.returncode:
        raise SystemExit(f"The run ended with status {run.returncode}.")
    return {
        "minutes": (time.perf_counter() - start_s) / 60,
        "peak MB": peak_bytes / MB,
        "report MB": (out / "report.html").stat().st_size / MB,
        "folder MB": sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / MB,
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        design = Demo(people_per_group=max(SIZES) // 2, rate_hz=125)
        rows = pd.read_csv(write_demo_study(design, folder))
        figures = {}
        for size in SIZES:
            rows.head(size).to_csv(folder / f"{size}.csv", index=False)
            figures[size] = measure(folder / f"{size}.csv", folder / f"out-{size}")
    table = pd.DataFrame(figures)
    print(table.assign(ratio=table[SIZES[1]] / table[SIZES[0]]).round(1))
    print(f"on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
