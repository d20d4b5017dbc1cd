"""The tables of the languages suite."""

from collections.abc import Iterator

from psc_local.measure import runs_to_break_even

from ..process import TIME_LIMIT, Record
from ..settings import MAIN_VOCABULARY, Results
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
    return blocks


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
