import pytest

import pulseagree as pa
from benchmarks.error_budget import CASES, shares_percent
from pulseagree.study.analyses.error_budget import CAUSES


@pytest.mark.parametrize("case", [name for name in CASES if name != "dropouts"])
def test_with_one_cause_switched_on_four_fifths_go_to_it(case):
    assert (shares_percent(CASES[case], people=5) >= 80).tolist() == [True, True]


def test_dropouts_are_the_main_cause_though_they_hardly_change_rmssd():
    assert (shares_percent(CASES["dropouts"], people=5) > 50).tolist() == [True, True]


def test_the_causes_sum_to_the_whole_difference():
    one = pa.simulate(pa.Scenario(ppg_noise=0.05, motion_bursts_per_minute=0.2), seed=1)
    study = pa.compare(one.ecg, one.ppg)
    budget = study.tables["error_budget_windows"].set_index("index").loc["rmssd"]
    rmssd = study.indices.set_index("index").loc["rmssd"]
    assert budget[list(CAUSES)].sum() == pytest.approx(
        rmssd["test"] ** 2 - rmssd["reference"] ** 2, rel=0.05
    )
