"""The QRS detector of Pan and Tompkins (1985).

It has all of the paper's parts: band-pass, derivative, squaring, moving integration, adaptive
thresholds on both the integrated and the band-passed signal, two interval averages, search-back
and the T-wave test. It departs from the paper where a whole recording is at hand:

- Filters are designed for the signal's rate and run both ways, so they delay nothing.
- The levels start from medians over the next ten seconds, not from the first two seconds, and
  start afresh when no beat is found for three seconds.
- A peak counts as at most three times the usual height nearby, so no spike silences the detector.
- The T-wave test reads slopes before the band-pass, which flattens a QRS more than a T wave, and
  it holds during search-back too. The same test, looking back, takes out a tall P wave.
- Of two peaks less than a third of an interval apart, only the steeper is a QRS.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import signal

from pulseagree.detection.faults import Faults
from pulseagree.detection.filtering import (
    BEAT_BLOCK_S,
    around,
    band_passed,
    block_maxima,
    offsets_between,
    running_mean,
    usual_peak,
)
from pulseagree.model import DataError, FloatArray, IntArray, Signal

PASS_BAND_HZ = (5.0, 15.0)
INTEGRATION_S = 0.150
REFRACTORY_S = 0.200
T_WAVE_WITHIN_S = 0.360
T_WAVE_SLOPE_SHARE = 0.5
THRESHOLD_SHARE = 0.25
LEARNING_RATE = 0.125
SEARCH_BACK_LEARNING_RATE = 0.25
AVERAGED_INTERVALS = 8
REGULAR_RANGE = (0.92, 1.16)
MISSED_FACTOR = 1.66

LEARNING_S = 10.0
SILENCE_S = 3.0
SAME_BEAT_WITHIN_S = 0.300
LARGEST_PEAK_FACTOR = 3.0


class _Peak(NamedTuple):
    position: int
    integrated: float
    filtered: float
    slope: float


@dataclass
class _Levels:
    """Running estimates of the height of QRS peaks and of noise peaks in one signal."""

    qrs: float
    noise: float

    @property
    def threshold(self) -> float:
        return self.noise + THRESHOLD_SHARE * (self.qrs - self.noise)

    def learn_qrs(self, height: float, rate: float) -> None:
        self.qrs += rate * (height - self.qrs)

    def learn_noise(self, height: float) -> None:
        self.noise += LEARNING_RATE * (min(height, self.qrs) - self.noise)


@dataclass
class _Rhythm:
    """The mean of the latest intervals, and of the latest that were near that mean."""

    latest: deque[int] = field(default_factory=lambda: deque(maxlen=AVERAGED_INTERVALS))
    regular: deque[int] = field(default_factory=lambda: deque(maxlen=AVERAGED_INTERVALS))
    since_regular: int = 0
    mean: float = np.inf

    def learn(self, interval: int) -> None:
        self.latest.append(interval)
        usual = sum(self.regular) / len(self.regular) if self.regular else interval
        if REGULAR_RANGE[0] * usual <= interval <= REGULAR_RANGE[1] * usual:
            self.regular.append(interval)
            self.since_regular = 0
        else:
            self.since_regular += 1
        if self.since_regular >= AVERAGED_INTERVALS:
            self.regular = self.latest.copy()
        self.mean = sum(self.regular) / len(self.regular)


class _Decisions:
    """Walks through the peaks of the integrated signal, and sorts them into QRS and noise."""

    def __init__(self, integrated: FloatArray, filtered: FloatArray, rate_hz: float) -> None:
        self.signals = integrated, filtered
        self.rate_hz = rate_hz
        self.beats: list[_Peak] = []
        self.passed_over: list[_Peak] = []
        self.rhythm = _Rhythm()

    def learn_levels(self, position: int) -> None:
        length = round(LEARNING_S * self.rate_hz)
        start = max(min(position, self.signals[0].size - length), 0)
        block = round(BEAT_BLOCK_S * self.rate_hz)
        self.integrated, self.filtered = (
            _Levels(float(np.median(block_maxima(part, block))), float(np.median(part)))
            for part in (values[start : start + length] for values in self.signals)
        )
        self.learnt_at = position

    def run(self, peaks: list[_Peak]) -> list[_Peak]:
        self.learn_levels(peaks[0].position if peaks else 0)
        for peak in peaks:
            self.search_back(peak.position)
            last = max(self.beats[-1].position if self.beats else 0, self.learnt_at)
            if peak.position - last > SILENCE_S * self.rate_hz:
                self.learn_levels(peak.position)
                waiting, self.passed_over = self.passed_over, []
                for earlier in waiting:
                    if earlier.position > last:
                        self.classify(earlier)
            self.classify(peak)
        return self.beats

    def classify(self, peak: _Peak) -> None:
        if self.clears(peak, share=1.0):
            self.accept(peak, LEARNING_RATE)
        else:
            self.integrated.learn_noise(peak.integrated)
            self.filtered.learn_noise(peak.filtered)
            self.passed_over.append(peak)

    def search_back(self, now: int) -> None:
        while self.beats and now - self.beats[-1].position > MISSED_FACTOR * self.rhythm.mean:
            candidates = [peak for peak in self.passed_over if self.clears(peak, share=0.5)]
            if not candidates:
                return
            self.accept(
                max(candidates, key=lambda peak: peak.integrated), SEARCH_BACK_LEARNING_RATE
            )

    def clears(self, peak: _Peak, share: float) -> bool:
        return (
            peak.integrated > share * self.integrated.threshold
            and peak.filtered > share * self.filtered.threshold
            and not self.is_t_wave(peak)
        )

    def is_t_wave(self, peak: _Peak) -> bool:
        return bool(self.beats) and self.belongs_to(peak, self.beats[-1])

    def belongs_to(self, wave: _Peak, qrs: _Peak) -> bool:
        apart = abs(wave.position - qrs.position)
        if apart < min(SAME_BEAT_WITHIN_S * self.rate_hz, self.rhythm.mean / 3):
            return wave.slope < qrs.slope
        return (
            apart < T_WAVE_WITHIN_S * self.rate_hz and wave.slope < T_WAVE_SLOPE_SHARE * qrs.slope
        )

    def accept(self, peak: _Peak, learning_rate: float) -> None:
        if self.beats and self.belongs_to(self.beats[-1], peak):
            self.beats.pop()
        elif self.beats:
            interval = peak.position - self.beats[-1].position
            if interval < SILENCE_S * self.rate_hz:
                self.rhythm.learn(interval)
        self.beats.append(peak)
        self.passed_over = [later for later in self.passed_over if later.position > peak.position]
        self.integrated.learn_qrs(peak.integrated, learning_rate)
        self.filtered.learn_qrs(peak.filtered, learning_rate)


def check_rate(wave: Signal) -> None:
    if wave.rate_hz <= 2 * PASS_BAND_HZ[1]:
        raise DataError(
            f"A signal at {wave.rate_hz:g} Hz cannot hold Pan-Tompkins' 5-15 Hz band. "
            "It needs a sampling rate above 30 Hz."
        )


def qrs_energy(ecg: Signal) -> tuple[FloatArray, FloatArray]:
    """The integrated squared slope of the band-passed ECG, and that ECG's magnitude."""
    filtered = band_passed(ecg, PASS_BAND_HZ).samples
    slope = np.convolve(filtered, [1.0, 2.0, 0.0, -2.0, -1.0], mode="same")
    return running_mean(slope**2, round(INTEGRATION_S * ecg.rate_hz) | 1), np.abs(filtered)


def find_qrs(ecg: Signal, integrated: FloatArray, filtered: FloatArray, faults: Faults) -> IntArray:
    """The position of each QRS complex, to within a few tens of ms."""
    centres, _ = signal.find_peaks(integrated, distance=round(REFRACTORY_S * ecg.rate_hz))
    centres = centres[~faults.blank_at(ecg.start_s + centres / ecg.rate_hz)]
    reach = offsets_between(-INTEGRATION_S / 2, INTEGRATION_S / 2, ecg.rate_hz)
    nearby = around(filtered, centres, reach)
    slopes = np.abs(np.diff(around(ecg.samples, centres, reach))).max(axis=1)
    positions = (centres + reach[nearby.argmax(axis=1)]).clip(0, filtered.size - 1)
    tallest = (
        LARGEST_PEAK_FACTOR * usual_peak(values, centres, ecg.rate_hz)
        for values in (integrated, filtered)
    )
    heights = np.minimum([integrated[centres], nearby.max(axis=1)], list(tallest))
    columns = positions, *heights, slopes
    peaks = [_Peak(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
    beats = _Decisions(integrated, filtered, ecg.rate_hz).run(peaks)
    return np.array([beat.position for beat in beats], dtype=np.intp)
