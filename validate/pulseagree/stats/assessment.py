"""Everything about one index: limits, checks, correlations, yield and verdict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from pulseagree.model import DataError, FloatArray, TextArray
from pulseagree.stats import flags
from pulseagree.stats.accuracy import mean_absolute_error, mean_absolute_percentage_error
from pulseagree.stats.agreement import Agreement, TrueValue, bland_altman
from pulseagree.stats.arguments import choice
from pulseagree.stats.association import Association, association_of
from pulseagree.stats.estimate import Estimate, figure
from pulseagree.stats.intervals import Interval
from pulseagree.stats.pairs import Pairs, rows_of
from pulseagree.stats.row import EMPTY_ROW, Cell, agreement_cells, association_cells, yield_cells
from pulseagree.stats.scales import Scale
from pulseagree.stats.sensor_yield import Yield, yield_of
from pulseagree.stats.verdict import Outcome, Verdict, decide, failed_on_yield

_ONE_PERSON = "A verdict is about people in general, and these values are from one person."
_NO_MARGIN = "No margin was given, so there is nothing to judge the limits by."
_NO_REFERENCE = "No window has a reference value."
_NO_TEST = "The test gave no value in any window, but there are too few people to reject it."


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """The result for one index. `agreement` is None if the data gave no differences."""

    scale: Scale
    margin: float | None
    verdict: Verdict
    agreement: Agreement | None = None
    sensor_yield: Yield | None = None
    association: Association = field(default_factory=Association)
    flags: tuple[str, ...] = ()

    @property
    def reference(self) -> FloatArray:
        """The reference values of the complete pairs."""
        return self.agreement.pairs.reference if self.agreement else np.empty(0)

    @property
    def test(self) -> FloatArray:
        return self.agreement.pairs.test if self.agreement else np.empty(0)

    @property
    def subject(self) -> TextArray:
        """The person of each complete pair; row numbers from 1 if no people were named."""
        return self.agreement.pairs.subject if self.agreement else np.empty(0, dtype=np.str_)

    def row(self) -> dict[str, Cell]:
        """One row of agreement.csv, keyed by `ROW_COLUMNS`. A missing number is NaN."""
        cells: dict[str, Cell] = {
            "scale": str(self.scale),
            "margin": math.nan if self.margin is None else self.margin,
            "verdict": str(self.verdict.outcome),
            "reason": self.verdict.reason,
            "people_needed": self.verdict.people_needed or math.nan,
            "flags": " ".join(self.flags),
            **association_cells(self.association),
        }
        if self.agreement:
            cells |= agreement_cells(self.agreement, self.margin)
        if self.sensor_yield:
            cells |= yield_cells(self.sensor_yield)
        return {name: cells.get(name, empty) for name, empty in EMPTY_ROW.items()}

    def evidence(self) -> str:
        """The numbers behind the verdict, as text."""
        if self.agreement is None:
            return ""
        checks = repr(self.agreement.checks)
        if self.margin is not None:
            outside = self.agreement.checks.percent_outside(self.margin)
            checks += f"\n  Outside the margin  {outside:.3g} % of the pairs"
        return "\n\n".join([self.agreement.table(), checks, self._other_measures()])

    def _other_measures(self) -> str:
        found = self.association
        measures = {
            "ICC(1,1)": found.icc_1_1,
            "Concordance": found.ccc,
            "Pearson r": found.pearson_r,
            "Cohen's d": figure(found.cohens_d),
            "MAE": figure(mean_absolute_error(self.reference, self.test)),
            "MAPE, %": figure(mean_absolute_percentage_error(self.reference, self.test)),
        }
        if self.sensor_yield:
            measures["Yield, %"] = Estimate(self.sensor_yield.percent, self.sensor_yield.ci)
        repeated = self.agreement and self.agreement.pairs.people.repeated
        title = "Other measures" + (" (intervals by bootstrap over people)" if repeated else "")
        return "\n".join([title, *(f"  {name:<13}{value}" for name, value in measures.items())])

    def __repr__(self) -> str:
        parts = [repr(self.verdict), self.evidence(), "\n".join(self.flags)]
        return "\n\n".join(filter(None, parts))


def assess(
    reference: ArrayLike,
    test: ArrayLike,
    subject: ArrayLike | None = None,
    *,
    scale: str = "absolute",
    margin: float | None = None,
    min_yield: float | None = None,
    margin_is_default: bool = False,
    interval: str | None = None,
    true_value: str = "varying",
    reference_error_sd: float | None = None,
    not_applicable: str = "",
) -> Assessment:
    """The limits of agreement with their checks, the usual correlations, and the verdict.

    Args:
        reference, test, subject, scale, interval, true_value: as for `bland_altman`.
        margin: as for `decide`. Without one, the verdict is not_applicable.
        min_yield: a percentage, which makes the rows the windows of a study. A window without
            a reference does not count, and one with a reference alone lowers the yield. Data
            that cannot be analysed then give a result with the reason, and no error.
        margin_is_default: flags a margin that the user did not choose.
        reference_error_sd: the SD of the reference's own error, if known, in the units of
            `Agreement.sd`. It is flagged if it is large beside the margin.
        not_applicable: a reason to give no verdict whatever the limits are.
    """
    chosen = choice(Scale, scale, "scale")
    _check_settings(chosen, margin, min_yield, interval, true_value)
    agreement, sensor_yield, problem = None, None, ""
    try:
        rows = rows_of(reference, test, subject, chosen)
        if min_yield is not None:
            rows = _windows_that_count(rows)
            if len(rows):
                sensor_yield = yield_of(rows, min_yield)
            else:
                not_applicable = not_applicable or _NO_REFERENCE
        agreement = bland_altman(
            rows.reference, rows.test, rows.subject, scale, interval=interval, true_value=true_value
        )
    except DataError as error:
        if min_yield is None:
            raise
        problem = str(error)
    verdict = _verdict(agreement, margin, sensor_yield, not_applicable, problem)
    warned = (flags.DEFAULT_MARGIN,) if margin_is_default and margin is not None else ()
    if agreement is None:
        return Assessment(chosen, margin, verdict, sensor_yield=sensor_yield, flags=warned)
    association = association_of(agreement.pairs)
    warned_of_data = _flags(agreement, association, margin, reference_error_sd)
    return Assessment(
        chosen, margin, verdict, agreement, sensor_yield, association, (*warned, *warned_of_data)
    )


def _check_settings(
    scale: Scale,
    margin: float | None,
    min_yield: float | None,
    interval: str | None,
    true_value: str,
) -> None:
    """A wrong setting is an error even in a study, where faults of the data are not."""
    if margin is not None:
        scale.working_margin(margin)
    if min_yield is not None and not 0 <= min_yield <= 100:
        raise DataError(f"A minimum yield of {min_yield:g} is not possible. Give 0 to 100 percent.")
    if interval is not None:
        choice(Interval, interval, "interval")
    choice(TrueValue, true_value, "kind of true value")


def _windows_that_count(rows: Pairs) -> Pairs:
    """Those with a reference. An infinite test value is a failure, as a missing one is."""
    windows = rows.where(np.isfinite(rows.reference) & (rows.subject != ""))
    return replace(windows, test=np.where(np.isfinite(windows.test), windows.test, np.nan))


def _verdict(
    agreement: Agreement | None,
    margin: float | None,
    sensor_yield: Yield | None,
    not_applicable: str,
    problem: str,
) -> Verdict:
    n_people = sensor_yield.n_people if sensor_yield else agreement and agreement.n_subjects
    if not_applicable or n_people == 1:
        return Verdict(Outcome.NOT_APPLICABLE, not_applicable or _ONE_PERSON)
    if margin is None:
        return Verdict(Outcome.NOT_APPLICABLE, _NO_MARGIN)
    if agreement:
        return decide(agreement, margin, sensor_yield)
    if sensor_yield and sensor_yield.surely_short:
        return failed_on_yield(sensor_yield)
    nothing_delivered = sensor_yield and not sensor_yield.percent
    return Verdict(Outcome.INCONCLUSIVE, _NO_TEST if nothing_delivered else problem)


def _flags(
    agreement: Agreement,
    association: Association,
    margin: float | None,
    reference_error_sd: float | None,
) -> Iterator[str]:
    yield from agreement.notes
    yield from flags.undefined_statistics(agreement, association)
    yield from flags.failed_checks(agreement)
    if margin is not None:
        yield from flags.poor_reference(agreement, margin, reference_error_sd)
