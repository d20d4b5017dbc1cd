"""Turns the suites' JSON into the tables and the plot of a Markdown page."""

import re
from pathlib import Path

from ..settings import Results
from . import languages, models, scaling, schemas
from .plot import draw
from .tables import Section, table

_SECTIONS = {
    "languages": languages.section,
    "schemas": schemas.section,
    "applying": scaling.applying_section,
    "throughput": models.throughput_section,
    "growth": scaling.growth_section,
    "tasks": models.tasks_section,
    "vocabularies": scaling.vocabularies_section,
}


def write_report(folder: Path, page: Path) -> None:
    """Replaces what stands between `<!-- name -->` and `<!-- /name -->`, or appends it."""
    whole = Section()
    for suite, section in _SECTIONS.items():
        if (results := Results(folder, suite)).runs:
            part = section(results)
            whole.blocks |= part.blocks
            whole.targets += part.targets
    machines = dict.fromkeys(run["machine"] for run in Results(folder, "about").runs.values())
    blocks = {
        "machine": "\n\n".join(f"Measured on {machine}." for machine in machines),
        "targets": table(["Work", "Target", "Measured", "Met"], whole.targets),
    }
    if draw(Results(folder, "languages"), Results(folder, "schemas"), page.with_suffix(".svg")):
        blocks["plot"] = f"![Mean time of a step, by engine]({page.with_suffix('.svg').name})"
    text = page.read_text() if page.exists() else ""
    for name, content in (blocks | whole.blocks).items():
        block = f"<!-- {name} -->\n{content}\n<!-- /{name} -->"
        old = re.search(f"<!-- {name} -->.*?<!-- /{name} -->", text, re.S)
        text = text.replace(old[0], block) if old else f"{text}\n{block}\n"
    page.write_text(text)
    print(blocks["targets"])
    print(f"wrote {page}")
