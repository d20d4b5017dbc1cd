"""The tables of the schemas suite."""

import statistics
from collections import Counter

from ..process import TIME_LIMIT, Record
from ..settings import Results
from .tables import (
    FIGURES,
    NAMES,
    PEERS,
    Row,
    Section,
    figures,
    ratio,
    speedup,
    steps,
    table,
)

_OUTCOMES = ("Pass", "Refused", "Too strict", "Too loose", "Time limit", "Crashed")


def section(results: Results) -> Section:
    runs = [(key.split("/"), run) for key, run in results.runs.items()]
    labels = ["Vocabulary", "Engine"]
    blocks = {
        "schema-passes": table([*labels, "Schemas", *_OUTCOMES], (_pass_row(*r) for r in runs)),
        "schemas": table(
            [*labels, "Schemas", f"First mask: {FIGURES}", "First pass", "Steady"],
            (_latency_row(*run) for run in runs),
        ),
        "schema-ratios": table(
            ["Vocabulary", "Peer", "Shared schemas", "First mask, p50", "First pass", "Steady"],
            (_ratio_row(results, *key) for key, _ in runs if key[1] in PEERS),
        ),
    }
    return blocks


def replayed(run: Record) -> list[str]:
    """The schemas whose valid instances the engine took."""
    schemas = run.get("schemas", {})
    return [name for name, done in schemas.items() if done.get("too_strict") is False]


def joined(run: Record, names: list[str]) -> Record:
    chosen = [run["schemas"][name] for name in names]
    return {
        "waits": [done["first_mask_seconds"] * 1e9 for done in chosen],
        **{
            phase: [text for done in chosen for text in done[phase]]
            for phase in ("first", "steady")
        },
    }


def shared(results: Results, vocabulary: str, peer: str) -> tuple[Record, Record]:
    ours, theirs = results.get(vocabulary, "psc"), results.get(vocabulary, peer)
    names = sorted(set(replayed(ours)) & set(replayed(theirs)))
    return joined(ours, names), joined(theirs, names)


def _sooner(ours: Record, peer: Record) -> float | None:
    if not ours["waits"]:
        return None
    return float(statistics.median(peer["waits"]) / statistics.median(ours["waits"]))


def _outcome(done: Record) -> str:
    if failure := done.get("failure"):
        if failure == TIME_LIMIT:
            return "Time limit"
        return "Refused" if failure.startswith("refused") else "Crashed"
    return "Too loose" if done["too_loose"] else "Too strict" if done["too_strict"] else "Pass"


def _pass_row(key: list[str], run: Record) -> Row:
    outcomes = Counter(map(_outcome, run["schemas"].values()))
    total = outcomes.total()
    count = f"{total}† of {run['offered']}" if total < run["offered"] else total
    passed = f"{outcomes['Pass']} ({outcomes['Pass'] / total:.1%})"
    return [*map(NAMES.get, key), count, passed, *(outcomes[name] for name in _OUTCOMES[1:])]


def _latency_row(key: list[str], run: Record) -> Row:
    whole = joined(run, replayed(run))
    times = (whole["waits"], steps(whole, "first"), steps(whole, "steady"))
    return [*map(NAMES.get, key), len(whole["waits"]), *map(figures, times)]


def _ratio_row(results: Results, vocabulary: str, peer: str) -> Row:
    pair = shared(results, vocabulary, peer)
    ratios = (_sooner(*pair), speedup(*pair, "first"), speedup(*pair, "steady"))
    return [NAMES[vocabulary], NAMES[peer], len(pair[0]["waits"]), *map(ratio, ratios)]
