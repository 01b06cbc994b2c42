"""Correlations, effect sizes, lines and errors, beyond the published cases."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats as scipy_stats

from pulseagree import stats
from pulseagree.model import DataError


def test_icc_of_equal_groups_is_that_of_the_table(data):
    table = pd.read_csv(data / "statistics/shrout_fleiss1979.csv").melt("target")
    found = stats.icc_one_way(table.value, table.target)
    assert (found.value, *found.ci) == pytest.approx((0.1657417684, -0.1329323249, 0.7225600623))


def test_icc_of_unequal_groups_matches_bland_and_altmans_variance_components(data):
    table = pd.read_csv(data / "statistics/ba2007_ejection.csv")
    found = stats.icc_one_way(table.rv - table.ic, table.subject)
    assert found.value == pytest.approx(0.81062203 / (0.81062203 + 0.170714026))
    groups = [group.rv - group.ic for _, group in table.groupby("subject")]
    assert found.p == pytest.approx(scipy_stats.f_oneway(*groups).pvalue, abs=0)


def test_icc_is_one_for_equal_columns_and_undefined_without_information():
    for icc in stats.intraclass_correlations([[1, 1], [2, 2], [5, 5]]).values():
        assert (icc.value, *icc.ci) == pytest.approx((1, 1, 1))
    assert math.isnan(stats.intraclass_correlations([[3, 3], [3, 3]])["2,1"].value)
    assert math.isnan(stats.icc_one_way([1, 2, 3], ["a", "b", "c"]).value)


def test_repeated_measures_widen_the_intervals_and_keep_the_estimates(windows):
    by_person, pooled = stats.association(*windows), stats.association(*windows[:2])
    assert by_person.basis == "bootstrap over people"
    for name in ("icc_1_1", "icc_2_1", "icc_3_1", "ccc", "pearson_r"):
        assert getattr(by_person, name).value == pytest.approx(getattr(pooled, name).value)
    assert np.ptp(by_person.pearson_r.ci) > 1.5 * np.ptp(pooled.pearson_r.ci)


def test_pearsons_interval_is_scipys(windows):
    expected = scipy_stats.pearsonr(*windows[:2]).confidence_interval()
    assert stats.association(*windows[:2]).pearson_r.ci == pytest.approx(tuple(expected))


def test_cohens_d_of_unequal_groups_follows_from_students_t():
    first, second = [1, 2, 4, 8, 9], [7, 9, 14]
    expected = scipy_stats.ttest_ind(second, first).statistic * math.sqrt(1 / 5 + 1 / 3)
    assert stats.cohens_d([*first, math.nan], second) == pytest.approx(expected)


def test_effect_sizes_are_undefined_without_spread():
    assert math.isnan(stats.cohens_d([0.1] * 3, [0.7] * 3))
    assert math.isnan(stats.cohens_d_paired([0.1, 0.2, 0.7], [0.2, 0.3, 0.8]))


def test_absolute_errors():
    reference, test = [10, 20, math.nan], [11, 16, 5]
    assert stats.mean_absolute_error(reference, test) == 2.5
    assert stats.mean_absolute_percentage_error(reference, test) == pytest.approx(15)


def test_repeatability_follows_from_the_printed_variance_within_people(data):
    table = pd.read_csv(data / "statistics/ba1999_sbp.csv")
    found = stats.repeatability_coefficient(table.J, table.subject)
    assert found.value == pytest.approx(1.96 * math.sqrt(2 * 37.408), abs=0.001)
    assert found.ci[0] < found.value < found.ci[1]


@pytest.mark.parametrize("fit", [stats.deming, stats.passing_bablok])
def test_a_line_takes_one_point_per_person(fit, windows):
    reference, test, subject = windows
    means = pd.DataFrame({"x": reference, "y": test}).groupby(subject).mean()
    assert fit(*windows).slope.ci == pytest.approx(fit(means.x, means.y).slope.ci)


@pytest.mark.parametrize("fit", [stats.deming, stats.passing_bablok])
def test_a_line_through_a_constant_column_is_refused(fit):
    with pytest.raises(DataError, match="columns that vary"):
        fit([1, 1, 1, 1], [1, 2, 3, 4])


def test_passing_bablok_refuses_columns_that_move_apart():
    with pytest.raises(DataError, match="rise together"):
        stats.passing_bablok([1, 2, 3, 4, 5], [9, 7, 4, 2, 0])


def test_details_say_which_methods_the_data_do_not_allow():
    found = stats.details(stats.bland_altman([1, 1, 1, 1], [1, 2, 3, 4]))
    assert "deming_slope" not in found.estimates
    assert "Deming regression needs" in str(found)
