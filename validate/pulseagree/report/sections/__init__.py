"""The report's sections, each made from the result table of the same name if the study has it."""

from collections.abc import Callable
from dataclasses import replace

from pulseagree.report.parts import Section
from pulseagree.report.sections import (
    comparisons,
    correlations,
    descriptives,
    diagnosis,
    discrepancy,
    poincare,
    ranking,
    rates,
    reliability,
    transit_time,
)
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
    "transit_time": transit_time.transit_time,
    "same_finding": comparisons.same_finding,
    "descriptives": descriptives.descriptives,
    "comparisons": comparisons.comparisons,
    "reliability": reliability.reliability,
    "correlations": correlations.correlations,
    "regression": correlations.regression,
    "poincare_points": poincare.poincare,
}

SIDE_BY_SIDE = {"descriptives", "comparisons", "reliability", "correlations", "regression"}
NO_ECG_MU_PA = (
    "The ECG has no μPA. What stands under ECG for it comes from the reference PPG or, without "
    "one, from the PPG under test with its beats delimited by the R peaks."
)


def analysis_sections(results: Results) -> list[Section]:
    borrowed = results.indices.query("index == 'mu_pa'")["reference"].notna().any()
    sections = []
    for name, make in ANALYSIS_SECTIONS.items():
        if name in results.tables and len(results.tables[name]):
            section = make(results)
            notes = [NO_ECG_MU_PA] if borrowed and name in SIDE_BY_SIDE else []
            sections.append(replace(section, notes=[*section.notes, *notes]))
    return sections
