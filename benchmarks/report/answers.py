"""The tables of the real-answer suite."""

from collections.abc import Callable
from statistics import fmean

from psc_local.measure import duration

from ..process import Record
from ..settings import Results
from .tables import MISSING, NAMES, Row, Section, table

_COLUMNS = {"go": "Go", "java": "Java", "sql": "SQL", "schema": "Schema", "free": "No grammar"}
_COPYING = {
    "extracting": "Extracting from a text",
    "editing": "Editing given code",
    "misleading": "Echoing without copying",
}


def section(results: Results) -> Section:
    floors = [
        t for run in results.runs.values() for t in run.get("after_a_pass", {}).get("floor", ())
    ]
    if not floors:
        return {}
    floor = fmean(floors)

    def row(title: str, which: str, figure: Callable[[Record], str]) -> Row:
        runs = (results.get(column, which) for column in _COLUMNS)
        return [title, *(figure(run) if "tokens" in run else MISSING for run in runs)]

    def added(run: Record) -> str:
        seconds = (run["seconds"] - run["model_seconds"]) / run["tokens"]
        return f"{_micro(seconds)} ({seconds / floor:.1f}x)"

    def peer(name: str) -> Row:
        return row(
            f"{NAMES[name]}'s mask", "beside", lambda r: _mean(r["after_a_pass"].get(name, []))
        )

    rows = [
        row("All that we add, first run ever", "first", added),
        row("The same, later runs", "later", added),
        row("Our mask, first run ever", "first", lambda run: _mean(run["mask"])),
        row("Longest wait for one", "first", _longest_wait),
        row("Our mask, later runs", "later", lambda run: _mean(run["mask"])),
        peer("llguidance"),
        peer("glrmask"),
        row("Tokens/s, against `Llama` with no grammar", "beside", _against_plain),
    ]
    return {
        "answers": f"{table(['Mean µs a token', *_COLUMNS.values()], rows)}\n\n"
        f"The floor is {_micro(floor)} µs.",
        "drafting": table(
            [
                "Task",
                "Prompts",
                "Tokens",
                "Tokens a pass, undrafted",
                "Drafted",
                "Tokens/s, undrafted",
                "Drafted",
                "On the worst prompt",
            ],
            filter(None, (_copying_row(results, kind) for kind in _COPYING)),
        ),
    }


def _micro(seconds: float) -> str:
    return f"{seconds * 1e6:,.0f}"


def _mean(seconds: list[float]) -> str:
    return _micro(fmean(seconds)) if any(seconds) else MISSING


def _longest_wait(run: Record) -> str:
    return duration(max(run["wait"]) * 1e6) if any(run["mask"]) else MISSING


def _against_plain(run: Record) -> str:
    return f"{run['plain_seconds'] / run['seconds']:.0%}"


def _copying_row(results: Results, kind: str) -> Row:
    runs = [run for key, run in results.runs.items() if key.startswith(kind) and "plain" in run]

    def total(way: str, figure: str) -> float:
        return float(sum(run[way][figure] for run in runs))

    def gain(run: Record) -> float:
        plain, drafted = (run[way]["tokens"] / run[way]["seconds"] for way in ways)
        return float(drafted / plain)

    ways = ("plain", "drafted")
    return runs and [
        _COPYING[kind],
        len(runs),
        int(total("drafted", "tokens")),
        *(f"{total(way, 'tokens') / total(way, 'passes'):.2f}" for way in ways),
        *(f"{total(way, 'tokens') / total(way, 'seconds'):.1f}" for way in ways),
        f"{min(map(gain, runs)):.0%}",
    ]
