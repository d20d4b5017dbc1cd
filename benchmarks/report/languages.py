"""The tables and targets of the languages suite."""

import statistics
from collections.abc import Callable, Iterator

from psc_local.measure import runs_to_break_even

from ..process import TIME_LIMIT, Record
from ..settings import MAIN_VOCABULARY, Results
from ..suites.languages import PEER_VARIANTS
from .tables import (
    FIGURES,
    MISSING,
    NAMES,
    PEERS,
    Row,
    Section,
    figures,
    mean,
    megabytes,
    memory,
    ratio,
    seconds,
    shared_steps,
    speedup,
    steps,
    table,
)

_TARGET_LANGUAGES = ("go", "java", "sql")


def section(results: Results) -> Section:
    runs = [(key.split("/"), run) for key, run in results.runs.items()]
    main = [(key, run) for key, run in runs if key[0] == MAIN_VOCABULARY]
    other = [(key, run) for key, run in runs if key[0] != MAIN_VOCABULARY]
    header = ["Vocabulary", "Language", "Grammar", "Engine", "Texts passed", "Tokens"]
    header += ["First mask", f"First pass: {FIGURES}", "Steady", "Peak memory", "Added", "Cache"]
    blocks = {
        "languages": table(header[1:], (_latency_row(*pair)[1:] for pair in main)),
        "other-vocabularies": table(header, (_latency_row(*pair) for pair in other)),
        "ratios": table(
            [
                *("Vocabulary", "Language", "Grammar", "Peer", "Shared texts", "Shared tokens"),
                *("First pass, unbuilt", "First pass, built", "Steady, unbuilt", "Steady, built"),
            ],
            (_ratio_row(results, key) for key, run in runs if key[3] in PEERS and "first" in run),
        ),
        "limits": "\n".join(_failures(runs)) or "No run was refused or ended by a limit.",
        "building": table(
            [
                *("Vocabulary", "Language", "Grammar", "Engine", "Time", "Peak memory", "File"),
                *("States", "Saved per run", "Runs to break even"),
            ],
            (_build_row(results, key, run) for key, run in runs if "build" in run),
        ),
        "floor": table(["Vocabulary", "Floor", "Of which the timer"], _floor_rows(runs)),
    }
    part = Section(blocks)
    _add_targets(part, results)
    return part


def _labels(key: list[str]) -> list[str]:
    return [NAMES[key[0]], NAMES[key[1]], key[2], NAMES[key[3]]]


def _latency_row(key: list[str], run: Record) -> Row:
    verdicts = run.get("accepted") or [times is not None for times in run.get("first", ())]
    first = steps(run, "first")
    reached = zip(run.get("first", ()), run.get("lengths", ()), strict=False)
    covered = sum(length if times is None else len(times) for times, length in reached)
    is_cut = first and covered < sum(run["lengths"])
    return [
        *_labels(key),
        f"{sum(verdicts)}/{len(verdicts)}" if verdicts else MISSING,
        f"{len(first):,}{'†' if is_cut else ''}",
        seconds(run.get("first_mask_seconds")),
        figures(first),
        figures(steps(run, "steady")),
        memory(run),
        megabytes(run.get("added_bytes")),
        megabytes(run.get("cached_bytes")),
    ]


def _ratio_row(results: Results, key: list[str]) -> Row:
    peer = results.get(*key)
    ours = [results.get(*key[:3], name) for name in ("psc", "psc-built")]
    texts = zip(ours[0].get("first", ()), peer.get("first", ()), strict=False)
    return [
        *_labels(key),
        sum(bool(a and b) for a, b in texts),
        len(shared_steps(ours[0], peer, "first")[0]),
        *(ratio(speedup(run, peer, phase)) for phase in ("first", "steady") for run in ours),
    ]


def _failures(runs: list[tuple[list[str], Record]]) -> Iterator[str]:
    for key, run in runs:
        reason = run.get("failure")
        if reason == TIME_LIMIT and "first_mask_seconds" not in run:
            reason = f"no first mask within {run['compile_limit']} s"
        elif reason == TIME_LIMIT:
            reason = "a step overran the time limit"
        if reason:
            yield f"- {', '.join(_labels(key))}: `{reason.replace('`', '')}`"


def _build_row(results: Results, key: list[str], run: Record) -> Row:
    build, unbuilt = run["build"], results.get(*key[:3], "psc")
    saved = runs = None
    if key[3] == "psc-built" and all("first" in each for each in (run, unbuilt)):
        before, after = (
            each["first_mask_seconds"] + sum(times) / 1e9
            for each, times in zip((unbuilt, run), shared_steps(unbuilt, run, "first"), strict=True)
        )
        saved = seconds(before - after) if after < before else "nothing"
        runs = runs_to_break_even(build["seconds"], before, after) or "never"
    return [
        *_labels(key),
        *(seconds(build["seconds"]), memory(build), megabytes(build["file_bytes"])),
        *(value or MISSING for value in (build.get("states"), saved, runs)),
    ]


def _floor_rows(runs: list[tuple[list[str], Record]]) -> Iterator[Row]:
    for vocabulary in dict.fromkeys(key[0] for key, _ in runs):
        own = [run for key, run in runs if key[0] == vocabulary and "floor" in run]
        floor = [time for run in own for time in steps(run, "floor")]
        yield NAMES[vocabulary], mean(floor), mean([run["timer_ns"] for run in own])


def _add_targets(part: Section, results: Results) -> None:
    def each(
        value: Callable[[Record, Record], float | None], ours: str, peer: str | None = None
    ) -> dict[str, float | None]:
        variant = PEER_VARIANTS[peer] if peer else "bundled"
        keys = {NAMES[name]: (MAIN_VOCABULARY, name, variant) for name in _TARGET_LANGUAGES}
        return {
            name: value(results.get(*key, ours), results.get(*key, peer or ours))
            for name, key in keys.items()
        }

    def faster(ours: str, peer: str, phase: str, figure: str = "mean") -> dict[str, float | None]:
        return each(lambda a, b: speedup(a, b, phase, figure), ours, peer)

    def built(figure: str) -> dict[str, float | None]:
        def compare(a: Record, b: Record) -> float | None:
            return (
                b["build"][figure] / a["build"][figure] if "build" in a and "build" in b else None
            )

        return each(compare, "psc-built", "glrmask")

    add = part.target
    for ours, work in (("psc", "Steady mean, unbuilt"), ("psc-built", "Steady mean, built")):
        add(work, "15x faster than GLRMask", faster(ours, "glrmask", "steady"), least=15)
        add(work, "400x faster than llguidance", faster(ours, "llguidance", "steady"), least=400)
        add(work, "within 1.5x of the floor", each(_over_floor, ours), most=1.5)
    work = "First pass, built"
    add(work, "mean 5x faster than GLRMask", faster("psc-built", "glrmask", "first"), least=5)
    add(work, "p99 1x or faster", faster("psc-built", "glrmask", "first", "p99"), least=1)
    work, waits = "First pass, unbuilt", each(lambda a, _: a.get("first_mask_seconds"), "psc")
    add(work, "first mask within 0.5 s", waits, most=0.5, form="{:.2f} s")
    add(work, "mean 10x faster than llguidance", faster("psc", "llguidance", "first"), least=10)
    add("Complete build", "1x GLRMask's speed or faster", built("seconds"), least=1)
    add("Complete build", "GLRMask's peak memory over ours above 1x", built("peak_bytes"), least=1)


def _over_floor(run: Record, _: Record) -> float | None:
    if not steps(run, "floor"):
        return None
    return statistics.fmean(steps(run, "steady")) / statistics.fmean(steps(run, "floor"))
