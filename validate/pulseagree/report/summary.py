"""The answer in a few plain sentences, for the top of the page and the terminal."""

import pandas as pd

from pulseagree.report import wording
from pulseagree.report.sections.edits import edits_in_brief
from pulseagree.study.recording.pipeline import Status
from pulseagree.study.results import Results

MOST_SETTINGS_IN_WORDS = 3
MOST_INDICES_IN_WORDS = 6
_CLAIMS = {
    "can_replace": "can replace the ECG for {}",
    "cannot_replace": "cannot replace it for {}",
    "inconclusive": "is not shown either way for {}",
}


def answer(results: Results) -> list[str]:
    agreement = results.agreement
    if not (results.recordings["status"] == Status.OK).any():
        return ["No recording could be analysed, so there is no verdict."]
    if not results.paired:
        return ["This study has one source only, so it gives indices and tests, but no verdict."]
    judged = agreement[agreement["verdict"] != "not_applicable"]
    if judged.empty:
        return [f"There is no verdict. {agreement['reason'].mode().iloc[0]}"]
    settings = list(judged.groupby(["sensor", "condition"], sort=False))
    if len(settings) > MOST_SETTINGS_IN_WORDS:
        return [_across_settings(judged)]
    write = _in_one_setting if len(settings) == 1 else _in_one_sentence
    return [write(wording.setting(str(s), str(c)), rows) for (s, c), rows in settings]


def basis(results: Results) -> str:
    """How many recordings and people the answer rests on."""
    recordings = results.recordings
    statuses = recordings["status"].value_counts()
    people = recordings.loc[recordings["status"] == Status.OK, "subject"].nunique()
    lost = [
        f"{statuses[status]} {status}" for status in ("excluded", "failed") if status in statuses
    ]
    return (
        f"{statuses.get('ok', 0)} of {wording.counted(len(recordings), 'recording')} analysed, "
        f"from {wording.people(people)}" + (f"; {wording.listed(lost)}." if lost else ".")
    )


def plain_summary(results: Results) -> str:
    title = results.protocol.title + " (simulated data)" * results.simulated
    return "\n".join(
        filter(None, [title, *answer(results), basis(results), edits_in_brief(results)])
    )


def _in_one_setting(where: str, rows: pd.DataFrame) -> str:
    claims = [
        claim.format(_indices(rows.loc[rows["verdict"] == outcome, "index"]))
        for outcome, claim in _CLAIMS.items()
        if (rows["verdict"] == outcome).any()
    ]
    first = claims[0].replace("replace it", "replace the ECG")
    sentence = f"PPG {first}." + (f" It {'; it '.join(claims[1:])}." if claims[1:] else "")
    return f"{where}: {sentence}" if where else f"This {sentence}"


def _in_one_sentence(where: str, rows: pd.DataFrame) -> str:
    can, cannot, unsure = (rows.loc[rows["verdict"] == outcome, "index"] for outcome in _CLAIMS)
    if can.empty and cannot.empty:
        return f"{where or 'PPG'}: no index is shown either way."
    if can.empty:
        claim = f"cannot replace the ECG for {_indices(cannot)}"
    else:
        but = f", but not for {_indices(cannot)}" if len(cannot) else ""
        claim = f"can replace the ECG for {_indices(can)}{but}"
    undecided = f" ({len(unsure)} inconclusive)" if len(unsure) else ""
    return f"{f'{where}: ' if where else ''}PPG {claim}{undecided}."


def _across_settings(judged: pd.DataFrame) -> str:
    verdicts = judged.groupby("index", sort=False)["verdict"].agg(
        lambda outcomes: outcomes.iloc[0] if outcomes.nunique() == 1 else "mixed"
    )
    alike = verdicts[verdicts != "mixed"].reset_index()
    sentences = [_in_one_setting("In every setting", alike)] if len(alike) else []
    if len(mixed := verdicts[verdicts == "mixed"]):
        sentences.append(
            f"For {_indices(mixed.index.to_series())} the verdict depends on the setting."
        )
    return " ".join(sentences)


def _indices(names: pd.Series) -> str:
    return wording.some_of([wording.in_sentence(name) for name in names], MOST_INDICES_IN_WORDS)
