"""The report as one HTML file that needs no network, with its figures as files beside it."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pulseagree.report import overview, pagination, summary, traces, wording
from pulseagree.report.figures import draw_all, figure_files, file_stem
from pulseagree.report.methods import methods
from pulseagree.report.pagination import Block
from pulseagree.report.parts import Section
from pulseagree.report.sections import accounts, agreement, analysis_sections
from pulseagree.report.sections.checklist import checklist
from pulseagree.report.sections.edits import edited_by_hand, edits_in_brief
from pulseagree.report.sections.evidence import signals
from pulseagree.stats.flags import DEFAULT_MARGIN
from pulseagree.study.results import Results

REPORT = "report.html"
PLOTS_PER_BLOCK = 12

_TEMPLATES = Environment(
    loader=PackageLoader("pulseagree.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class Chapter:
    """A section's blocks in the report itself, and on each further page by that page's file."""

    title: str
    blocks: list[Block]
    further: dict[str, list[Block]]


def report_files(results: Results, jobs: int | None = 1) -> dict[str, bytes]:
    grids, sections = overview.grids(results), _sections(results)
    plots = [plot for grid in grids for plot in grid.forests]
    plots += [plot for section in sections for plot in section.all_plots()]
    pictures = draw_all(plots, jobs)
    macros = _macros({id(plot): each["svg"] for plot, each in zip(plots, pictures, strict=True)})

    contents = [_blocks(section, macros) for section in sections]
    needs = [sum(len(macros.grid(grid, {}).encode()) for grid in grids)]
    needs += [
        sum(block.size for block in blocks[: section.most_embedded])
        for section, blocks in zip(sections, contents, strict=True)
    ]
    _, *rooms = pagination.fair_shares(needs, pagination.PAGE_BYTES)
    chapters = [
        _chapter(section.title, pagination.split(blocks, room, section.most_embedded))
        for section, blocks, room in zip(sections, contents, rooms, strict=True)
    ]
    verdicts = [Block(macros.grid(grid, _files_by_anchor(chapters))) for grid in grids]
    first = _chapter("Verdicts", pagination.split(verdicts, pagination.PAGE_BYTES - sum(rooms)))
    return _pages(results, first, chapters, sections) | figure_files(plots, pictures)


def notebook_summary(results: Results) -> str:
    return _TEMPLATES.get_template("notebook.html").render(
        _first_screen(results), grids=overview.grids(results)
    )


def _sections(results: Results) -> list[Section]:
    return [
        *([agreement.index_by_index(results)] if len(results.agreement) else []),
        *analysis_sections(results),
        *accounts.unsupported(results),
        *edited_by_hand(results),
        accounts.losses(results),
        *signals(results),
        accounts.recording_by_recording(results),
        methods(results),
        *checklist(results),
        accounts.provenance(results),
    ]


def _macros(svg_by_plot: Mapping[int, bytes]) -> Any:
    def picture(plot: object) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(svg_by_plot[id(plot)]).decode()

    return _TEMPLATES.get_template("blocks.html").make_module(
        {"picture": picture, "anchor": _anchor, "wording": wording, "traces": traces}
    )


def _blocks(section: Section, macros: Any) -> list[Block]:
    pieces = [macros.tables([table]) for table in section.tables]
    pieces += [
        macros.figures(section.plots[first : first + PLOTS_PER_BLOCK])
        for first in range(0, len(section.plots), PLOTS_PER_BLOCK)
    ]
    pieces += [macros.prose(section)] if section.notes or section.quoted else []
    articles = [
        Block(macros.article(part), _anchor(part.title) if part.verdict else "")
        for part in section.parts
    ]
    return [*map(Block, pieces), *articles]


def _chapter(title: str, pages: list[list[Block]]) -> Chapter:
    further = {
        f"pages/{file_stem(title)}-{number}.html": blocks
        for number, blocks in enumerate(pages[1:], start=2)
    }
    return Chapter(title, pages[0], further)


def _files_by_anchor(chapters: Sequence[Chapter]) -> dict[str, str]:
    return {
        block.anchor: file
        for chapter in chapters
        for file, blocks in chapter.further.items()
        for block in blocks
    }


def _pages(
    results: Results, first: Chapter, chapters: list[Chapter], sections: list[Section]
) -> dict[str, bytes]:
    guides = {section.title: section.text for section in sections}
    shared = _first_screen(results) | {"anchor": _anchor, "guides": guides}
    pages = {REPORT: _TEMPLATES.get_template(REPORT).render(shared, first=first, chapters=chapters)}
    for chapter in (first, *chapters):
        for file, blocks in chapter.further.items():
            page = _TEMPLATES.get_template("further.html").render(
                shared, title=chapter.title, blocks=blocks
            )
            pages[file] = page.replace('href="#', f'href="{REPORT}#')
    return {file: page.encode() for file, page in pages.items()}


def _first_screen(results: Results) -> dict[str, object]:
    return {
        "results": results,
        "wording": wording,
        "answer": summary.answer(results),
        "basis": summary.basis(results),
        "edits": edits_in_brief(results),
        "default_margins": any(DEFAULT_MARGIN in flags for flags in results.agreement["flags"]),
    }


def _anchor(title: str) -> str:
    return f"{file_stem(title)[:24]}-{hashlib.sha256(title.encode()).hexdigest()[:8]}"
