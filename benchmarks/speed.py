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
from itertools import product
from pathlib import Path

import neurokit2 as nk
import pandas as pd
from scipy import signal
from speed_baseline import lean_indices
from threadpoolctl import threadpool_limits

import pulseagree as pa
from pulseagree.study.protocol import DEFAULT_INDICES

Pair = tuple[pa.Signal, pa.Signal]

ROUNDS = 7
SIMULATED_RECORDINGS = 10
# Its documented route takes seconds per recording.
DOCUMENTED_RECORDINGS = 2


def cpu_s(works: dict[str, Callable[[], object]], rounds: int = ROUNDS) -> pd.Series:
    """The least time of each. They take turns, so that a busy spell cannot favour one."""
    times_s = pd.DataFrame(index=range(rounds), columns=list(works), dtype=float)
    for turn, (name, work) in product(range(rounds), works.items()):
        start_s = time.process_time()
        work()
        times_s.loc[turn, name] = time.process_time() - start_s
    return times_s.min()


def ours(ecg: pa.Signal, ppg: pa.Signal) -> None:
    for beats in (pa.detect_r_peaks(ecg), pa.detect_pulses(ppg)):
        pa.compute_indices(beats, DEFAULT_INDICES)


def lean_route(ecg: pa.Signal, ppg: pa.Signal) -> None:
    lean_indices(ecg.samples, ppg.samples, round(ecg.rate_hz))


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


def on_each(
    route: Callable[[pa.Signal, pa.Signal], None], pairs: list[Pair]
) -> Callable[[], object]:
    return lambda: [route(*pair) for pair in pairs]


def ratios(pairs: list[Pair]) -> dict[str, float]:
    """Each stage in filter passes, and how many times as long NeuroKit2 takes."""
    beats = [(pa.detect_r_peaks(ecg), pa.detect_pulses(ppg)) for ecg, ppg in pairs]
    stages: dict[str, Callable[[], object]] = {
        "R peaks": lambda: [pa.detect_r_peaks(ecg) for ecg, _ in pairs],
        "pulses": lambda: [pa.detect_pulses(ppg) for _, ppg in pairs],
        "indices": lambda: [pa.compute_indices(b, DEFAULT_INDICES) for both in beats for b in both],
        "pairing": lambda: [pa.align(*both, same_clock=True) for both in beats],
    }
    stages_s = cpu_s(stages | {"floor": on_each(one_filter_pass, pairs)})
    lean_s = cpu_s({"theirs": on_each(lean_route, pairs), "ours": on_each(ours, pairs)})
    few = pairs[:DOCUMENTED_RECORDINGS]
    documented_s = cpu_s({"theirs": on_each(documented_route, few), "ours": on_each(ours, few)}, 2)
    return {f"{stage} / floor": stages_s[stage] / stages_s["floor"] for stage in stages} | {
        "NeuroKit2 lean / ours": lean_s["theirs"] / lean_s["ours"],
        "NeuroKit2 documented / ours": documented_s["theirs"] / documented_s["ours"],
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
