from dataclasses import replace

import numpy as np
import pytest

from pulseagree.detection import derive_tachometer, read_tachometer
from pulseagree.model import Beats, DataError, Signal

PULSES = Beats.from_times([1.0, 2.0, 2.75, 3.95, 4.75])
CLOCK = Signal(np.zeros(600), 100)


def test_the_level_holds_the_rate_of_the_last_interval():
    level = derive_tachometer(PULSES, CLOCK)
    np.testing.assert_allclose(
        level.samples[[50, 199, 201, 274, 276, 400, 599]], [np.nan, np.nan, 60, 60, 80, 50, 75]
    )
    assert (level.unit, level.name) == ("bpm", "derived cardiotachometer")


def test_the_level_gives_true_intervals_to_coarsely_timed_pulses():
    coarse = Beats.from_times([1.0, 2.0, 2.8, 3.9, 4.7])
    read = read_tachometer(derive_tachometer(PULSES, CLOCK), coarse)
    np.testing.assert_allclose(read.intervals_ms, [1000, 750, 1200, 800])
    assert read.accepted.all()


def test_a_rejected_interval_and_a_reading_past_the_end_are_gaps():
    flawed = PULSES.rejecting(np.arange(4) == 1, "ectopic")
    level = derive_tachometer(flawed, CLOCK).between(0, 4.9)
    assert read_tachometer(level, PULSES).reasons.tolist() == ["", "gap", "", "gap"]


def test_a_level_that_is_not_in_bpm_is_refused():
    level = derive_tachometer(PULSES, CLOCK)
    with pytest.raises(DataError, match=r"reads 0\.02 times the pulse rate"):
        read_tachometer(replace(level, samples=level.samples / 50), PULSES)


def test_no_pulses_give_no_level_and_no_intervals():
    none = Beats.from_times([])
    level = derive_tachometer(none, CLOCK)
    assert np.isnan(level.samples).all()
    assert len(read_tachometer(level, none)) == 0
