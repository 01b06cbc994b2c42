"""The report as one HTML file that needs no network, with its figures as files beside it."""

import base64
import re
from collections.abc import Iterable

from jinja2 import Environment, PackageLoader, StrictUndefined

from pulseagree.report import parts, summary, wording
from pulseagree.report.parts import Plot, Section
from pulseagree.report.sections import accounts, agreement, analysis_sections
from pulseagree.stats.flags import DEFAULT_MARGIN
from pulseagree.study.results import Results

LONGEST_FILE_NAME = 80

_TEMPLATES = Environment(
    loader=PackageLoader("pulseagree.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def report_files(results: Results) -> dict[str, bytes]:
    forests = agreement.forest_plots(results)
    sections = [
        *([agreement.index_by_index(results)] if len(results.agreement) else []),
        *analysis_sections(results),
        *_left_out(results),
        accounts.losses(results),
        accounts.recording_by_recording(results),
        accounts.provenance(results),
    ]
    plots = [*forests, *(plot for section in sections for plot in section.all_plots())]
    pictures = [plot.render() for plot in plots]
    svg_by_plot = {id(plot): picture["svg"] for plot, picture in zip(plots, pictures, strict=True)}
    page = _TEMPLATES.get_template("report.html").render(
        results=results,
        answer=summary.answer(results),
        basis=summary.basis(results),
        default_margins=any(DEFAULT_MARGIN in flags for flags in results.agreement["flags"]),
        settings=[
            wording.setting(*key)
            for key, _ in parts.grouped(results.agreement, "sensor", "condition")
        ],
        grid=_grid(results),
        forests=forests,
        sections=sections,
        wording=wording,
        anchor=_anchor,
        picture=lambda plot: (
            "data:image/svg+xml;base64," + base64.b64encode(svg_by_plot[id(plot)]).decode()
        ),
    )
    return {"report.html": page.encode(), **figure_files(plots, pictures)}


def figure_files(plots: Iterable[Plot], pictures: Iterable[dict[str, bytes]]) -> dict[str, bytes]:
    """Users' text becomes a name that is safe on any system, and never the same one twice."""
    files: dict[str, bytes] = {}
    for number, (plot, picture) in enumerate(zip(plots, pictures, strict=True)):
        stem = re.sub(r"[^a-z0-9_]+", "-", plot.name.lower())[:LONGEST_FILE_NAME].strip("-")
        if f"figures/{stem}.svg" in files:
            stem += f".{number}"
        files |= {f"figures/{stem}.{suffix}": content for suffix, content in picture.items()}
    return files


def _anchor(title: str) -> str:
    return "s-" + title.encode().hex()


def _grid(results: Results) -> list[tuple[str, list[wording.Cells | None]]]:
    """For each index, its row of the agreement table in each setting."""
    settings = [
        {row["index"]: row for row in rows.to_dict("records")}
        for _, rows in parts.grouped(results.agreement, "sensor", "condition")
    ]
    return [
        (wording.label(name, results.protocol.unit(name)), [rows.get(name) for rows in settings])
        for name in results.protocol.indices.names
        if settings
    ]


def _left_out(results: Results) -> list[Section]:
    lines = [
        f"{analysis.replace('_', ' ').capitalize()}: {reason.rstrip('.')}."
        for analysis, reason in results.tables["left_out"].itertuples(index=False)
    ]
    return [Section("Analyses that these data cannot support", notes=lines)] if lines else []
