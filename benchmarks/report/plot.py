"""One plot: each engine's mean step, in the first pass and in the steady state."""

import statistics
from pathlib import Path

from ..process import Record
from ..settings import MAIN_VOCABULARY, Results
from ..suites.languages import PEER_VARIANTS
from ..texts import LANGUAGES
from .schemas import joined, replayed
from .tables import NAMES, steps

_STYLES = {
    "psc-built": ("#08306b", "D"),
    "psc": ("#2b8cde", "o"),
    "glrmask": ("#e69f00", "s"),
    "llguidance": ("#009e73", "^"),
    "xgrammar": ("#cc79a7", "v"),
    "gbnf": ("#777777", "X"),
}


def draw(languages: Results, schemas: Results, path: Path) -> bool:
    """False if there is nothing to draw."""
    import matplotlib
    from matplotlib.figure import Figure

    if not languages.runs and not schemas.runs:
        return False
    figure = Figure(figsize=(10.5, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    works = [*(NAMES[language] for language in LANGUAGES), "MaskBench"]
    for panel, phase, title in zip(
        panels, ("first", "steady"), ("First pass", "Steady state"), strict=True
    ):
        for number, (engine, (colour, marker)) in enumerate(_STYLES.items()):
            times = [steps(run, phase) for run in _runs(languages, schemas, engine)]
            means = [statistics.fmean(each) / 1000 if each else float("nan") for each in times]
            heights = [row + (number - 2.5) * 0.07 for row in range(len(works))]
            panel.plot(means, heights, marker, color=colour, label=NAMES[engine])
        panel.set(xscale="log", xlabel="mean µs per token (lower is better)", title=title)
        panel.set(yticks=range(len(works)), yticklabels=works, ylim=(len(works) - 0.5, -0.5))
        panel.xaxis.set_major_formatter(lambda value, _: f"{value:,g}")
        panel.grid(axis="x", color="#dddddd")
        panel.tick_params(which="both", length=0)
        panel.spines[:].set_visible(False)
        for row in range(0, len(works), 2):
            panel.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", zorder=0)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "psc-local"}):
        figure.savefig(path, metadata={"Date": None})
    return True


def _runs(languages: Results, schemas: Results, engine: str) -> list[Record]:
    variant = PEER_VARIANTS.get(engine, "paper")
    runs = [languages.get(MAIN_VOCABULARY, name, variant, engine) for name in LANGUAGES]
    on_schemas = schemas.get(MAIN_VOCABULARY, engine)
    return [*runs, joined(on_schemas, replayed(on_schemas))]
