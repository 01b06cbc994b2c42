import pandas as pd
import pytest

import pulseagree as pa

TABLE = pd.DataFrame({"x": [10.0, 20, 30, 40], "y": [12.0, 21, 33, 42], "who": list("aabb")})
X, Y, WHO = TABLE["x"], TABLE["y"], TABLE["who"]


@pytest.mark.parametrize(
    "columns", [(X, Y[::-1], WHO), (X, Y, WHO[::-1]), (X.drop(0), Y.drop(1), None)]
)
def test_columns_whose_rows_differ_are_not_paired_by_position(columns):
    with pytest.raises(pa.PulseAgreeError, match="different orders"):
        pa.bland_altman(*columns)


def test_the_two_halves_of_a_long_table_are_paired_by_position():
    long = pd.concat([X, Y], ignore_index=True)
    assert pa.bland_altman(long[:4], long[4:]).bias == 2


def test_any_kind_of_missing_value_drops_its_pair():
    for column in (pd.Series([10, pd.NA, 30, None]), [10, pd.NA, 30, None]):
        agreement = pa.bland_altman(column, Y)
        assert (agreement.n_dropped, agreement.bias) == (2, 2.5)


def test_a_person_may_be_named_by_two_levels():
    assert pa.bland_altman(X, Y, pd.MultiIndex.from_arrays([WHO, [1, 2, 1, 1]])).n_subjects == 3


@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda _: pa.bland_altman(pd.to_timedelta(X, "ms"), Y), "total_seconds"),
        (lambda agreement: pa.decide(agreement, (-5, 5)), "one number"),
        (lambda agreement: agreement.plot(names="ECG"), "two names"),
        (lambda agreement: agreement.plot(ax=[None, None]), "pass one"),
    ],
)
def test_a_slip_gets_its_remedy(slip, remedy):
    with pytest.raises(pa.PulseAgreeError, match=remedy):
        slip(pa.bland_altman(X, Y))
