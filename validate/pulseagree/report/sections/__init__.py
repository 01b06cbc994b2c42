"""The report's sections, each made from the result table of the same name if the study has it."""

from collections.abc import Callable

from pulseagree.report.parts import Section
from pulseagree.report.sections import association, diagnosis, discrepancy, groups, ranking, rates
from pulseagree.study.results import Results

ANALYSIS_SECTIONS: dict[str, Callable[[Results], Section]] = {
    "ranking": ranking.ranking,
    "beat_accuracy": diagnosis.beat_accuracy,
    "error_budget": diagnosis.error_budget,
    "fiducials": diagnosis.fiducials,
    "sampling_rates": rates.sampling_rates,
    "paired_means": discrepancy.paired_means,
    "log_limits": discrepancy.log_limits,
    "task_effect": discrepancy.task_effect,
    "transit_time": discrepancy.transit_time,
    "same_finding": groups.same_finding,
    "descriptives": groups.descriptives,
    "comparisons": groups.comparisons,
    "reliability": association.reliability,
    "correlations": association.correlations,
    "regression": association.regression,
    "poincare_points": groups.poincare,
}


def analysis_sections(results: Results) -> list[Section]:
    return [
        make(results)
        for name, make in ANALYSIS_SECTIONS.items()
        if name in results.tables and len(results.tables[name])
    ]
