"""Markdown tables, and comparisons on the steps that two runs share."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import astuple

from psc_local.measure import Summary, duration

from ..process import Record

NAMES = {
    "psc": "psc-local",
    "psc-built": "psc-local, built",
    "glrmask": "GLRMask",
    "llguidance": "llguidance",
    "xgrammar": "XGrammar",
    "gbnf": "llama.cpp",
    "llama3": "Llama 3",
    "qwen2": "Qwen2",
    "gemma3": "Gemma 3",
    "smollm2": "SmolLM2",
    "go": "Go",
    "java": "Java",
    "sql": "SQL",
    "json": "JSON",
}
PEERS = ("glrmask", "llguidance", "xgrammar", "gbnf")
FIGURES = "mean / p50 / p99 / max (µs)"
MISSING = "–"

Row = Sequence[object]


Section = dict[str, str]
"""Markdown blocks, by the names of their places in a page."""


def table(header: Row, rows: Iterable[Row]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(value: object) -> str:
    text = f"{value:,}" if isinstance(value, int) else str(value)
    return text.replace("|", "\\|").replace("<", "&lt;")


def steps(run: Record, phase: str) -> list[int]:
    return [time for text in run.get(phase, ()) if text for time in text]


def shared_steps(one: Record, other: Record, phase: str) -> tuple[list[int], list[int]]:
    """The times of the tokens that both reached, in the texts that neither refused."""
    pairs = [
        pair
        for a, b in zip(one.get(phase, ()), other.get(phase, ()), strict=False)
        for pair in zip(a or (), b or (), strict=False)
    ]
    return [a for a, _ in pairs], [b for _, b in pairs]


def speedup(ours: Record, peer: Record, phase: str, figure: str = "mean") -> float | None:
    a, b = shared_steps(ours, peer, phase)
    return getattr(Summary.of(b), figure) / getattr(Summary.of(a), figure) if a else None


def ratio(value: float | None) -> str:
    return MISSING if value is None else f"{value:,.{2 if value < 10 else 0}f}x"


def figures(times: Sequence[float]) -> str:
    if not times:
        return MISSING
    values = astuple(Summary.of(times))
    return " / ".join(f"{v:,.{2 if v < 10 else 1 if v < 100 else 0}f}" for v in values)


def mean(times: Sequence[float]) -> str:
    return duration(statistics.fmean(times) / 1000) if times else MISSING


def seconds(value: float | None) -> str:
    return MISSING if value is None else duration(value * 1e6)


def megabytes(value: float | None) -> str:
    return (
        MISSING
        if value is None
        else f"{value / 1e6:,.{3 if value < 1e5 else 1 if value < 1e7 else 0}f} MB"
    )


def memory(run: Record) -> str:
    """The peak, and in brackets the baseline before the grammar."""
    if "peak_bytes" not in run:
        return MISSING
    return f"{megabytes(run['peak_bytes'])} ({run['baseline_bytes'] / 1e6:.0f})"
