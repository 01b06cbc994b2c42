"""Every published case of an estimator that we offer.

The cases take differences as x minus y, so x is our test and y our reference; but they fit lines
of y on x.
"""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, t

from pulseagree import stats
from pulseagree.stats.power import TrueDifferences

# docs/statistics.md lists these.
OTHER_ESTIMATORS = r"-reml$|-ba2007$|-simplyagree$|^ejection-varying-printed$|-printed-2007$"
# Steps of another program's working, and an approximation where we give the exact value.
OTHER_VALUES = {"n_slopes", "shift_k", "hedges_g_approx"}


def published_cases():
    folder = os.environ.get("PULSEAGREE_DATA")
    cases = json.loads(Path(folder, "statistics/expected.json").read_text()) if folder else []
    return [case for case in cases if not re.search(OTHER_ESTIMATORS, case["id"])]


@pytest.mark.parametrize("case", published_cases(), ids=lambda case: case["id"])
def test_we_reproduce_the_published_case(case, data):
    table = pd.read_csv(data / "statistics" / case["file"]) if case.get("file") else None
    if "reading = 1" in (case.get("filter") or ""):
        table = table[table.reading == 1]
    method = next(METHODS[start] for start in METHODS if case["method"].startswith(start))
    found = method(case, table)
    expected = {name: value for name, value in case["values"].items() if name not in OTHER_VALUES}
    assert {name: found[name] for name in expected} == pytest.approx(
        expected, abs=case["tolerance"], rel=0
    )


def with_ci(name, value, ci):
    return {name: value, f"{name}_ci_low": ci[0], f"{name}_ci_high": ci[1]}


def interval_of(case):
    for word, interval in (("MOVER", "mover"), ("exact", "exact"), ("sqrt(3/n)", "ba1986")):
        if word in case["method"]:
            return interval
    return "ba1999"


def limits(case, table):
    settings = case["settings"]
    difference = settings["difference"]
    on_logs = difference.startswith("ln")
    scale = "ratio" if on_logs or "divided" in difference else "absolute"
    confidence = settings.get("confidence_level", 0.95)
    found = stats.bland_altman(
        table[case["y"]],
        table[case["x"]],
        table[case["subject"]] if case.get("subject") else None,
        "percent" if difference.startswith("100") else scale,
        interval=interval_of(case),
        true_value="constant" if "constant" in case["method"] else "varying",
        coverage=2 * norm.cdf(settings["multiplier"]) - 1,
        confidence=2 * confidence - 1 if settings.get("sided") == "one-sided" else confidence,
    )
    values = {
        **with_ci("bias", found.bias, bias_ci(found, settings)),
        **with_ci("loa_low", found.loa_low, found.loa_low_ci),
        **with_ci("loa_high", found.loa_high, found.loa_high_ci),
    }
    if on_logs:
        values = {name: np.log(value) for name, value in values.items()}
    return values | workings(found)


def bias_ci(found, settings):
    """Where the case takes the normal quantile, our Student's interval is narrowed to match."""
    if settings.get("bias_ci") != "normal quantile":
        return found.bias_ci
    narrowing = norm.ppf(0.975) / t.ppf(0.975, found.n_subjects - 1)
    return found.bias + narrowing * (np.array(found.bias_ci) - found.bias)


def workings(found):
    within = [term.variance for term in found.model.within]
    names = ("within_variance_y", "within_variance_x") if len(within) == 2 else ("within_variance",)
    quantile = norm.ppf(0.975) if within else t.ppf(0.975, found.n_pairs - 1)
    return {
        "n": found.n_pairs,
        "n_pairs": found.n_pairs,
        "n_subjects": found.n_subjects,
        "sd": found.sd,
        "se_loa": (found.loa_high_ci[1] - found.loa_high) / quantile,
        **dict(zip(names, within, strict=False)),
    }


def regression_limits(case, table):
    found = stats.regression_limits(table[case["y"]], table[case["x"]])
    values = {
        "intercept": found.bias.intercept,
        "slope": found.bias.slope,
        "slope_se": found.bias.slope_se,
        "slope_p": found.bias.p,
        "residual_sd": found.residual_sd,
        "abs_residual_intercept": found.spread.intercept,
        "abs_residual_slope": found.spread.slope,
        "abs_residual_slope_p": found.spread.p,
    }
    for level in {name.split("_at_")[1] for name in case["values"] if "_at_" in name}:
        low, high = found.at(float(level), changing_spread="absolute residuals" in case["method"])
        values |= {f"loa_low_at_{level}": float(low), f"loa_high_at_{level}": float(high)}
    return values


def icc(case, table):
    columns = [case["x"], case["y"]] if case.get("y") else case["x"]
    found = stats.intraclass_correlations(table[columns])[case["method"][4:7]]
    return with_ci("icc", found.value, found.ci) | {
        "f": found.f,
        "df1": found.df1,
        "df2": found.df2,
    }


def concordance(case, table):
    found = stats.association(table[case["y"]], table[case["x"]])
    return with_ci("ccc", found.ccc.value, found.ccc.ci) | {
        "n": len(table),
        "pearson_r": found.pearson_r.value,
        "bias_correction_factor": found.ccc.value / found.pearson_r.value,
    }


def effect_sizes(case, table):
    columns = table[case["y"]], table[case["x"]]
    return {
        "n": len(table),
        "cohens_d": stats.cohens_d(*columns),
        "d_z": stats.cohens_d_paired(*columns),
        "hedges_g": stats.hedges_g(*columns),
        "hedges_g_z": stats.hedges_g_paired(*columns),
    }


def line(case, table):
    columns = table[case["x"]], table[case["y"]]
    ratio = case["settings"].get("error_variance_ratio_x_over_y")
    found = stats.deming(*columns, error_ratio=ratio) if ratio else stats.passing_bablok(*columns)
    values = {}
    for name, estimate in (("intercept", found.intercept), ("slope", found.slope)):
        values |= with_ci(name, estimate.value, estimate.ci)
        values[f"{name}_se"] = (estimate.ci[1] - estimate.value) / t.ppf(0.975, len(table) - 2)
    return values


def sample_size(case, _table):
    settings = case["settings"]
    truth = settings["mean_difference"], settings["sd"], settings["max_allowed_difference"]
    found = stats.plan_study(*truth, power=settings["target_power"], method="lu")
    return {
        "n": found.people,
        "power_at_n": found.power,
        "power_at_n_minus_1": TrueDifferences(*truth).lu_power(found.people - 1),
    }


METHODS = {
    ("Limits", "Ratio", "Repeated", "Replicates", "Equal", "Unequal"): limits,
    "Regression-based": regression_limits,
    "ICC": icc,
    "Concordance": concordance,
    "Cohen": effect_sizes,
    ("Deming", "Passing-Bablok"): line,
    "Sample size": sample_size,
}
