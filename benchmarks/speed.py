"""From arrays to indices beside NeuroKit2, in CPU time on one core, and the whole BIDMC command.

Run: PULSEAGREE_DATA=FOLDER python benchmarks/speed.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import neurokit2 as nk
import pandas as pd
from scipy import signal
from speed_baseline import lean_indices
from threadpoolctl import threadpool_limits

import pulseagree as pa
from pulseagree.study.protocol import DEFAULT_INDICES

Pair = tuple[pa.Signal, pa.Signal]

ROUNDS = 3
SIMULATED_RECORDINGS = 10
# Its documented route takes seconds per recording.
DOCUMENTED_RECORDINGS = 2


def cpu_s(work: Callable[[], object], rounds: int = ROUNDS) -> float:
    times_s = []
    for _ in range(rounds):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def ours(ecg: pa.Signal, ppg: pa.Signal) -> None:
    for beats in (pa.detect_r_peaks(ecg), pa.detect_pulses(ppg)):
        pa.compute_indices(beats, DEFAULT_INDICES)


def documented_route(ecg: pa.Signal, ppg: pa.Signal) -> None:
    rate_hz = round(ecg.rate_hz)
    for process, wave in ((nk.ecg_process, ecg), (nk.ppg_process, ppg)):
        peaks = process(wave.samples, sampling_rate=rate_hz)[1]
        nk.hrv_time(peaks, rate_hz)
        nk.hrv_frequency(peaks, rate_hz)


def one_filter_pass(ecg: pa.Signal, ppg: pa.Signal) -> None:
    sections = signal.butter(2, (0.5, 15), "bandpass", fs=ecg.rate_hz, output="sos")
    for wave in (ecg, ppg):
        signal.sosfiltfilt(sections, wave.samples)


def ratios(pairs: list[Pair]) -> dict[str, float]:
    """Each stage in filter passes, and how many times as long NeuroKit2 takes."""
    beats = [(pa.detect_r_peaks(ecg), pa.detect_pulses(ppg)) for ecg, ppg in pairs]
    floor_s = cpu_s(lambda: [one_filter_pass(*pair) for pair in pairs])
    stages_s = {
        "R peaks": cpu_s(lambda: [pa.detect_r_peaks(ecg) for ecg, _ in pairs]),
        "pulses": cpu_s(lambda: [pa.detect_pulses(ppg) for _, ppg in pairs]),
        "indices": cpu_s(
            lambda: [pa.compute_indices(one, DEFAULT_INDICES) for both in beats for one in both]
        ),
        "pairing": cpu_s(lambda: [pa.align(*both, same_clock=True) for both in beats]),
    }
    ours_s = cpu_s(lambda: [ours(*pair) for pair in pairs])
    lean_s = cpu_s(
        lambda: [lean_indices(ecg.samples, ppg.samples, round(ecg.rate_hz)) for ecg, ppg in pairs]
    )
    few = pairs[:DOCUMENTED_RECORDINGS]
    documented = cpu_s(lambda: [documented_route(*pair) for pair in few], rounds=1)
    return {f"{stage} / floor": taken_s / floor_s for stage, taken_s in stages_s.items()} | {
        "NeuroKit2 lean / ours": lean_s / ours_s,
        "NeuroKit2 documented / ours": documented / cpu_s(lambda: [ours(*pair) for pair in few]),
    }


def command_cpu_s(*arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime + after.ru_stime) - (before.ru_utime + before.ru_stime)


def command_ratios(table: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        run_s = command_cpu_s(
            "-m", "pulseagree", "run", str(table), "--out", f"{out}/ours", "--jobs", "1"
        )
        script_s = command_cpu_s(
            str(Path(__file__).with_name("speed_baseline.py")), str(table), out
        )
    help_s, import_s = (
        command_cpu_s("-m", "pulseagree", "--help"),
        command_cpu_s("-c", "import neurokit2"),
    )
    return {
        "whole run / lean script": run_s / script_s,
        "--help / importing NeuroKit2": help_s / import_s,
    }


def main() -> None:
    warnings.simplefilter("ignore")
    bidmc = Path(os.environ["PULSEAGREE_DATA"], "bidmc")
    recordings = map(pa.read, sorted(bidmc.glob("*_Signals.csv")))
    sets = {"BIDMC": [(one.ecg, one.ppg) for one in recordings]}
    for rate_hz in (300, 1000):
        scenario = pa.Scenario(rate_hz=rate_hz, duration_s=480)
        people = (pa.simulate(scenario, seed) for seed in range(SIMULATED_RECORDINGS))
        sets[f"{rate_hz} Hz"] = [(one.ecg, one.ppg) for one in people]
    with threadpool_limits(1):
        print(pd.DataFrame({name: ratios(pairs) for name, pairs in sets.items()}).round(1))
    print(pd.Series(command_ratios(bidmc / "recordings.csv")).round(2).to_string())


if __name__ == "__main__":
    main()
