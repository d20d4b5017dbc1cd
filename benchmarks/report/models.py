"""The tables of the suites that run real models."""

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
_TASKS = {
    "humaneval": ("HumanEval Go", "pass@1"),
    "jme": ("JME", "follows the schema"),
    "spider": ("Spider", "SQLite prepares it"),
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
    header = ["Model", "Task", "Problems", "Valid syntax", "Success", "Out of tokens"]
    rows = (_task_row(*key.split("/"), run=run) for key, run in results.runs.items())
    return {"tasks": table(header, rows)}


def _task_row(model: str, task: str, *, run: Record) -> Row:
    pairs = run["pairs"]
    syntax, success, out_of_tokens = (
        " → ".join(str(sum(pair[way][mark] for pair in pairs)) for way in ("free", "constrained"))
        for mark in ("syntax", "success", "out_of_tokens")
    )
    count = str(len(pairs))
    if len(pairs) < run["offered"]:
        count += f" ({run['failure']})" if "failure" in run else "†"
    title, meaning = _TASKS[task]
    return [NAMES[model], title, count, syntax, f"{success} ({meaning})", out_of_tokens]
