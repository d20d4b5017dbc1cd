"""The table of the awkward grammars."""

from statistics import fmean

from ..process import Record
from ..settings import Results
from .tables import MISSING, Section, mean, seconds, steps, table


def section(results: Results) -> Section:
    header = ["Grammar", "Tokens", "First mask", "Mean step", "llama.cpp: first mask", "Mean step"]
    rows = []
    for title in dict.fromkeys(key.rpartition("/")[0] for key in results.runs):
        ours, peer = (_median(results.get(title, name)) for name in ("psc", "gbnf"))
        rows.append([title, len(steps(ours, "first")), *_cells(ours), *_cells(peer)])
    return {"awkward": table(header, rows)}


def _median(result: Record) -> Record:
    runs = sorted(result.get("runs", [{}]), key=lambda run: fmean(steps(run, "first") or [0]))
    return dict(runs[len(runs) // 2])


def _cells(run: Record) -> list[str]:
    if "first" not in run:
        return [run.get("failure", MISSING).partition(":")[0], MISSING]
    return [seconds(run["first_mask_seconds"]), mean(steps(run, "first"))]
