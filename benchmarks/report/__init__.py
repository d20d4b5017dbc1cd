"""Turns the suites' JSON into the tables and the plot of the Markdown pages."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..settings import Results
from . import answers, awkward, languages, models, scaling, schemas
from .plot import draw

_SECTIONS = {
    "answers": answers.section,
    "languages": languages.section,
    "schemas": schemas.section,
    "awkward": awkward.section,
    "applying": scaling.applying_section,
    "throughput": models.throughput_section,
    "growth": scaling.growth_section,
    "tasks": models.tasks_section,
    "vocabularies": scaling.vocabularies_section,
}


def write_report(folder: Path, pages: Sequence[Path], plot: Path) -> None:
    """Replaces what stands between `<!-- name -->` and `<!-- /name -->` in the pages.

    A block that no page has a place for goes at the end of the last.
    """
    machines = dict.fromkeys(run["machine"] for run in Results(folder, "about").runs.values())
    blocks = {"machine": "\n\n".join(f"Measured on {machine}." for machine in machines)}
    for suite, section in _SECTIONS.items():
        if (results := Results(folder, suite)).runs:
            blocks |= section(results)
    if (replays := Results(folder, "languages")).runs:
        draw(replays, Results(folder, "schemas"), plot)
    texts = {page: page.read_text() if page.exists() else "" for page in pages}
    for name, content in blocks.items():
        block, place = f"<!-- {name} -->\n{content}\n<!-- /{name} -->", f"<!-- {name} -->"
        page = next((page for page in pages if place in texts[page]), pages[-1])
        old = re.search(f"{place}.*?<!-- /{name} -->", texts[page], re.S)
        texts[page] = texts[page].replace(old[0], block) if old else f"{texts[page]}\n{block}\n"
    for page, text in texts.items():
        page.write_text(text)
        print(f"wrote {page}")
