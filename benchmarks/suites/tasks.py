"""What the grammar does for real models on HumanEval Go, JME and Spider, decoding greedily."""

import json
import random
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from psc_local import Grammar, Model, Sampling
from psc_local.cores import usable_cores
from psc_local.generation import Ending

from ..conformance.parsers import go_errors, json_errors, sql_errors
from ..judges import follows_schema, go_passes, sqlite_prepares, with_missing_imports
from ..process import Record, end_after, isolated
from ..settings import MODELS, Results, Settings
from ..texts import instances, jme_cases

# How many problems, and the seconds for each model after which no more are begun.
SIZES = {"humaneval": (24, 110), "jme": (15, 80), "spider": (40, 60)}
MAX_TOKENS = {"humaneval": 160, "jme": 200, "spider": 64}
PROBLEM_SECONDS = 120


def run(settings: Settings, results: Results) -> None:
    problems = {
        "humaneval": _humaneval(settings.data),
        "jme": _jme(settings.data),
        "spider": _spider(settings.data),
    }
    with tempfile.TemporaryDirectory() as go_cache:
        for name in MODELS:
            for task, (count, limit) in SIZES.items():
                chosen = random.Random(0).sample(problems[task], min(count, len(problems[task])))
                chosen = chosen[: settings.size(count, 1)]
                job = {"path": settings.model(name), "task": task, "limit": limit}
                pairs = isolated(answer_all, **job, problems=chosen)
                record = pairs.pop() if pairs and "failure" in pairs[-1] else {}
                for problem, pair in zip(chosen, pairs, strict=False):
                    for answer in pair.values():
                        answer |= _judge(task, problem, answer["text"], go_cache)
                record |= {"offered": len(chosen), "limit": limit, "pairs": pairs}
                results.put(name, task, run=record)


def _humaneval(data: Path) -> list[Record]:
    entries = map(json.loads, (data / "HumanEval_go_v1.jsonl").read_text().splitlines())
    prompt = "Complete this Go program."
    return [{"prompt": prompt, "prefix": e["prompt"], "test": e["test"]} for e in entries]


def _jme(data: Path) -> list[Record]:
    """MaskBench drops JME's questions, so the facts come from its valid instance."""
    problems = []
    for case in jme_cases(data):
        facts = instances(case, valid=True)[0].translate(str.maketrans("", "", '{}[]"'))
        problems.append({"prompt": f"Write these facts as JSON. {facts}", "schema": case.schema})
    return problems


def _spider(data: Path) -> list[Record]:
    databases = json.loads((data / "spider" / "tables.json").read_bytes())
    tables = {database["db_id"]: list(_definitions(database)) for database in databases}
    return [
        {
            "prompt": "".join(tables[entry["db_id"]]) + f"Write one query: {entry['question']}",
            "tables": tables[entry["db_id"]],
        }
        for entry in json.loads((data / "spider" / "dev.json").read_bytes())
    ]


def _definitions(database: Record) -> Iterator[str]:
    def quoted(name: str) -> str:
        return name if name.isidentifier() else f"`{name}`"

    for number, table in enumerate(database["table_names_original"]):
        columns = [quoted(name) for at, name in database["column_names_original"] if at == number]
        if not table.startswith("sqlite_"):
            yield f"CREATE TABLE {quoted(table)} ({', '.join(columns)});\n"


def answer_all(path: str, task: str, problems: list[Record], limit: float) -> Iterator[Record]:
    with Model(path, threads=usable_cores()) as model:
        deadline = perf_counter() + limit
        for problem in problems:
            end_after(PROBLEM_SECONDS)
            yield {
                "free": _answer(model, task, problem, constrain=False),
                "constrained": _answer(model, task, problem, constrain=True),
            }
            if perf_counter() > deadline:
                return


def _answer(model: Model, task: str, problem: Record, *, constrain: bool) -> Record:
    """Both ways get the same prompt, the same limit and the same rule for stopping."""
    if task == "jme":
        schema = problem["schema"]
        grammar = Grammar.from_json_schema(schema, whitespace="spaced", close_objects=True)
    else:
        grammar = Grammar.builtin("go" if task == "humaneval" else "sql")
    text = problem.get("prefix", "")
    steps = model.stream(
        problem["prompt"],
        grammar,
        prefix=text,
        constrain=constrain,
        max_tokens=MAX_TOKENS[task],
        sampling=Sampling(temperature=0),
    )
    was_closed = False
    for step in steps:
        text += step.text
        was_closed |= step.closing
        if _is_over(task, text):
            break
    answer = steps.answer
    out_of_tokens = was_closed or answer.ending in (Ending.CLOSED_EARLY, Ending.TRUNCATED)
    return {"text": answer.text, "out_of_tokens": out_of_tokens}


def _is_over(task: str, text: str) -> bool:
    """Whether the function, the value or the first statement has ended."""
    if task == "humaneval":
        return text.rstrip().endswith("\n}") and Grammar.builtin("go").matches(text)
    return _is_json(text) if task == "jme" else sqlite3.complete_statement(text.replace("\0", " "))


def _is_json(text: str) -> bool:
    return json_errors([text.encode()]) == [None]


def _judge(task: str, problem: Record, text: str, go_cache: str) -> Record:
    if task == "jme":
        return {"syntax": _is_json(text), "success": follows_schema(text, problem["schema"])}
    if task == "spider":
        syntax = bool(text.strip()) and sql_errors([text.encode()]) == [None]
        return {"syntax": syntax, "success": syntax and sqlite_prepares(text, problem["tables"])}
    syntax = go_errors([text.encode()]) == [None]
    program = with_missing_imports(text + problem["test"])
    return {"syntax": syntax, "success": syntax and go_passes(program, go_cache)}
