"""How the secondary intervals and the checks behave when people give several windows.

    python benchmarks/other_intervals.py [--studies N]

Readings and errors are normal, half of their variance lies between people, and both methods are
equally noisy. So every assumption holds, and each failed check is a false alarm. People's chances
of a usable window vary widely about a mean of 80 %.
"""

import argparse
import itertools

import numpy as np

from pulseagree.stats import assess

PEOPLE = (10, 20, 50)
WINDOWS = (1, 10)
ERROR_SD = 0.3
TRUE_CORRELATION = 1 / (1 + ERROR_SD**2)
YIELD_BETA = (1.0, 0.25)
TRUE_YIELD = 100 * YIELD_BETA[0] / sum(YIELD_BETA)
ALPHA = 0.01


def rates(people, windows, studies):
    """Percentages of the studies, by name."""
    random = np.random.default_rng([people, windows])
    subject = np.repeat(np.arange(people), windows)

    def draw(sd):
        return (
            sd * (random.normal(size=people)[subject] + random.normal(size=subject.size)) / 2**0.5
        )

    events = []
    for _ in range(studies):
        truth = draw(1)
        reference, test = truth + draw(ERROR_SD), truth + draw(ERROR_SD)
        usable = random.random(subject.size) < random.beta(*YIELD_BETA, people)[subject]
        row = assess(reference, test, subject).row()
        failing = assess(reference, np.where(usable, test, np.nan), subject, min_yield=80)
        events.append(_events(row, failing.sensor_yield.ci))
    return {name: 100 * np.mean([found[name] for found in events]) for name in events[0]}


def _events(row, yield_ci):
    def covered(name):
        return row[f"{name}_ci_low"] <= TRUE_CORRELATION <= row[f"{name}_ci_high"]

    return {
        "ICC(1,1) covered": covered("icc_1_1"),
        "Concordance covered": covered("ccc"),
        "r covered": covered("pearson_r"),
        "Yield covered": yield_ci[0] <= TRUE_YIELD <= yield_ci[1],
        "Normality alarm": row["normality_p"] < ALPHA,
        "Bias trend alarm": row["proportional_bias_p"] < ALPHA,
        "Spread trend alarm": row["changing_spread_p"] < ALPHA,
        "Influence alarm": bool(row["influential"]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=2000, help="simulated studies per row")
    studies = parser.parse_args().studies
    table = {design: rates(*design, studies) for design in itertools.product(PEOPLE, WINDOWS)}
    names = ["People", "Windows", *next(iter(table.values()))]
    print("|", " | ".join(names), "|")
    print("|--:" * len(names) + "|")
    for design, found in table.items():
        cells = [*map(str, design), *(f"{rate:.1f}" for rate in found.values())]
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
