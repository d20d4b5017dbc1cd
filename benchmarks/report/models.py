"""The tables of the suites that run real models."""

from collections.abc import Iterator

from ..process import Record
from ..settings import Results
from .tables import MISSING, NAMES, Row, Section, table

# Each contender's title, and the unconstrained run that it is compared with.
_CONTENDERS = {
    "unconstrained": ("`Llama`, no grammar", None),
    "hook": ("`Llama` with the hook", "unconstrained"),
    "gbnf": ("`Llama` with GBNF", "unconstrained"),
    "model unconstrained": ("`Model`, no grammar", None),
    "model schema": ("`Model` with the schema", "model unconstrained"),
}
_TASKS = {"spider": "Spider", "humaneval": "HumanEval Go"}
_TASK_MODELS = {"qwen0.5b": "0.5B", "qwen1.5b": "1.5B"}
_WAYS = {
    "free": "No grammar",
    "imports": "No grammar, imports put right afterwards",
    "grammar": "The grammar",
    "checked": "The grammar and the check",
}


def throughput_section(results: Results) -> Section:
    totals = {
        NAMES[model]: {name: sum(values) for name, values in run.get("texts", {}).items()}
        for model, run in results.runs.items()
    }
    rows = (
        [model, total.get("tokens", MISSING), *(_rate(total, name) for name in _CONTENDERS)]
        for model, total in totals.items()
    )
    header = ["Model", "Tokens", *(title for title, _ in _CONTENDERS.values())]
    failures = "".join(
        f"\n\n{NAMES[model]} ended early: `{run['failure']}`"
        for model, run in results.runs.items()
        if "failure" in run
    )
    return {"throughput": table(header, rows) + failures}


def _share(total: dict[str, float], name: str) -> float | None:
    baseline = _CONTENDERS[name][1]
    return total[baseline] / total[name] if baseline and name in total else None


def _rate(total: dict[str, float], name: str) -> str:
    if name not in total:
        return MISSING
    share = _share(total, name)
    return f"{total['tokens'] / total[name]:.1f}" + (f" ({share:.1%})" if share else "")


def tasks_section(results: Results) -> Section:
    header = ["Model", "Task", "Way", "Prepare or compile", "Right", "Tokens"]
    rows = (
        row for key, run in results.runs.items() for row in _task_rows(*key.split("/"), run=run)
    )
    return {"tasks": table(header, rows)}


def _task_rows(model: str, task: str, *, run: Record) -> Iterator[Row]:
    answers = run["answers"]
    title = f"{_TASKS[task]}, {len(answers)}" + (f" ({run['failure']})" if "failure" in run else "")
    for way in (way for way in _WAYS if answers and way in answers[0]):
        runs, right, tokens = (
            sum(answer[way][mark] for answer in answers) for mark in ("runs", "right", "tokens")
        )
        counts = (f"{count} ({count / len(answers):.0%})" for count in (runs, right))
        cost = tokens / sum(answer["free"]["tokens"] for answer in answers)
        yield [_TASK_MODELS[model], title, _WAYS[way], *counts, f"{cost:.2f}x"]
