"""How often the alignment is certain, and whether it is ever certain and wrong.

    PULSEAGREE_DATA=FOLDER python benchmarks/alignment.py [PART ...]

BIDMC has no beat labels. Its monitors delay the pulse by about 0.58 s, as the recordings with an
irregular rhythm show beyond doubt, so a pair is wrong if its delay is not the one nearest to that.
"""

import argparse
import os
import time
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

from pulseagree.alignment import Alignment, align
from pulseagree.detection import clean_rhythm, detect_pulses, detect_r_peaks
from pulseagree.model import Beats, IntArray, Role
from pulseagree.readers import read

MONITOR_DELAY_S = 0.58
OFFSET_RANGE_S = (5.0, 90.0)
DRIFTS_PPM = (500.0, 20_000.0)
JUMP_RANGE_S = (0.2, 10.0)
JUMP_TIMES_S = (100.0, 380.0)
DRAWS = 10
SINUS_ACCEPTED_SHARE = 0.75
SAME_PAIRS_SHARE = 0.95
WEARABLES = ("empatica", "rhythm", "kyto", "heartmath")
BEAT_COUNTS = (700, 10_000, 100_000)


def data() -> Path:
    return Path(os.environ["PULSEAGREE_DATA"])


@cache
def bidmc_beats() -> list[tuple[str, Beats, Beats]]:
    """Each recording's person, R peaks and pulses."""
    table = pd.read_csv(data() / "bidmc/recordings.csv")
    recordings = (read(data() / "bidmc" / name) for name in table["file"])
    return [
        (person, detect_r_peaks(recording.ecg), detect_pulses(recording.ppg))
        for person, recording in zip(table["subject"], recordings, strict=True)
    ]


def wrong_pairs(r_peaks: Beats, pulses: Beats, pairs: IntArray) -> int:
    delays_s = pulses.times_s[pairs[:, 1]] - r_peaks.times_s[pairs[:, 0]]
    return int((np.abs(delays_s - MONITOR_DELAY_S) > np.median(r_peaks.intervals_ms) / 2000).sum())


def on_second_clock(
    r_peaks: Beats, pulses: Beats, offset_s: float, drift_ppm: float
) -> tuple[Alignment, IntArray]:
    """Aligns pulses that start late on a drifting clock. Also gives the pairs as first numbered."""
    late = pulses.between(offset_s, pulses.span_s[1])
    rate = 1 + drift_ppm / 1e6
    moved = replace(
        late, times_s=(late.times_s - offset_s) * rate, span_s=(0, late.duration_s * rate)
    )
    alignment = align(r_peaks, moved)
    return alignment, alignment.pairs + np.array([0, np.searchsorted(pulses.times_s, offset_s)])


def same_pairs(pairs: IntArray, shared: IntArray, first_pulse: int) -> bool:
    ours, theirs = ({(i, j) for i, j in side if j >= first_pulse} for side in (pairs, shared))
    return bool(ours) and len(ours & theirs) >= SAME_PAIRS_SHARE * len(ours | theirs)


def bidmc() -> None:
    random = np.random.default_rng(0)
    rows = []
    for _, r_peaks, pulses in bidmc_beats():
        rhythm = "sinus" if r_peaks.accepted.mean() >= SINUS_ACCEPTED_SHARE else "other"
        shared = align(r_peaks, pulses, same_clock=True)
        wrong = wrong_pairs(r_peaks, pulses, shared.pairs)
        rows.append(("shared", rhythm, shared.certain, shared.certain, wrong))
        for most_ppm in np.repeat(DRIFTS_PPM, DRAWS):
            offset_s, drift_ppm = (
                random.uniform(*OFFSET_RANGE_S),
                random.uniform(-most_ppm, most_ppm),
            )
            alignment, pairs = on_second_clock(r_peaks, pulses, offset_s, drift_ppm)
            same = same_pairs(pairs, shared.pairs, int(np.searchsorted(pulses.times_s, offset_s)))
            wrong = wrong_pairs(r_peaks, pulses, pairs)
            rows.append((f"±{most_ppm:.0f} ppm", rhythm, alignment.certain, same, wrong))
    table = pd.DataFrame(rows, columns=["clock", "rhythm", "certain", "same", "wrong"])
    summary = table.groupby(["clock", "rhythm"], sort=False).agg(
        runs=("certain", "size"),
        certain=("certain", "mean"),
        same_pairs=("same", "mean"),
        wrong_pairs=("wrong", "sum"),
    )
    print(summary.round(3).to_string())


def jumps() -> None:
    """One jump of the pulses' clock, somewhere in the middle of each recording."""
    random = np.random.default_rng(0)
    tally: Counter[str] = Counter()
    for _, r_peaks, pulses in bidmc_beats() * DRAWS:
        jump_s = random.uniform(*JUMP_RANGE_S) * (pulses.times_s > random.uniform(*JUMP_TIMES_S))
        alignment = align(r_peaks, replace(pulses, times_s=pulses.times_s + jump_s))
        wrong = wrong_pairs(r_peaks, pulses, alignment.pairs)
        tally.update(runs=1, certain=int(alignment.certain), jump_found=int(bool(alignment.jumps)))
        tally.update(pairs=len(alignment.pairs), wrong_pairs=wrong, runs_with_wrong=int(wrong > 0))
    print(dict(tally))


def strangers() -> None:
    couples = [
        (r_peaks, pulses)
        for (one, r_peaks, _), (other, _, pulses) in permutations(bidmc_beats(), 2)
        if one != other
    ]
    for same_clock in (True, False):
        outcomes = Counter(str(align(*couple, same_clock).outcome) for couple in couples)
        print(f"{len(couples)} strangers, same_clock={same_clock}: {dict(outcomes)}")


def device_beats(name: str) -> Beats:
    recording = read(data() / "devices" / name)
    channel = recording.preferred(Role.INTERVALS)
    if channel and isinstance(channel.data, Beats):
        return clean_rhythm(channel.data)
    return detect_pulses(recording.ppg)


def devices() -> None:
    folder = "intervals/wearable_hrv"
    files = [(f"{folder}/test_vu.txt", f"{folder}/test_{name}.csv") for name in WEARABLES]
    files += [
        (f"welltory/subject_0{n}/RR.txt", f"welltory/subject_0{n}/PPG.csv") for n in (1, 2, 3)
    ]
    for reference, test in files:
        alignment = align(device_beats(reference), device_beats(test))
        print(f"{test}: {alignment.outcome}. {alignment.reason}")


def speed() -> None:
    random = np.random.default_rng(0)
    for count in BEAT_COUNTS:
        r_peaks = Beats.from_intervals(random.normal(850, 30, count))
        pulses = Beats.from_times(r_peaks.times_s + random.normal(0.3, 0.004, count + 1))
        for same_clock in (True, False):
            started_s = time.process_time()
            alignment = align(r_peaks, pulses, same_clock)
            spent_s = time.process_time() - started_s
            print(f"{count} beats, same_clock={same_clock}: {spent_s:.3f} s, {alignment.outcome}")


def main() -> None:
    parts = {part.__name__: part for part in (bidmc, jumps, strangers, devices, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
