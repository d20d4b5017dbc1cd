"""What the grammar and the check do for real models on Spider and HumanEval Go."""

import random
import tempfile
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from psc_local import Grammar, Model, Sampling
from psc_local.cores import usable_cores

from ..process import Record, end_after, isolated
from ..settings import Results, Settings
from ..tasks import humaneval, spider

SIZES = {
    "qwen0.5b": {"spider": 150, "humaneval": 60},
    "qwen1.5b": {"spider": 50, "humaneval": 12},
}
WAYS: dict[str, dict[str, Any]] = {
    "free": {"constrain": False, "check": False},
    "grammar": {"check": False},
    "checked": {"check": True},
}
PROBLEM_SECONDS = 900
_PROBLEMS = {"spider": spider.problems, "humaneval": humaneval.problems}
_database = lru_cache(1)(Grammar.from_database)


def run(settings: Settings, results: Results) -> None:
    with tempfile.TemporaryDirectory() as go_cache:
        for name, sizes in SIZES.items():
            for task, count in sizes.items():
                chosen = shuffled(_PROBLEMS[task](settings.data))[: settings.size(count, 1)]
                # Questions on one database follow each other, so that its tables are read once.
                chosen.sort(key=lambda problem: problem.get("definitions", ""))
                found = isolated(answer_all, path=settings.model(name), problems=chosen)
                record = found.pop() if found and "failure" in found[-1] else {}
                judged = [judge(*pair, go_cache) for pair in zip(chosen, found, strict=False)]
                results.put(name, task, run=record | {"answers": judged})


def shuffled(problems: list[Record]) -> list[Record]:
    """A smaller sample is the beginning of a larger one."""
    return random.Random(0).sample(problems, len(problems))


def answer_all(path: str, problems: list[Record]) -> Iterator[Record]:
    with Model(path, threads=usable_cores()) as model:
        for problem in problems:
            end_after(PROBLEM_SECONDS)
            yield {way: answer(model, problem, way) for way in WAYS}


def answer(model: Model, problem: Record, way: str) -> Record:
    """Every way gets the same prompt, the same limit and the same rule for stopping."""
    options = WAYS[way] | {"sampling": Sampling(temperature=0, seed=0)}
    if "definitions" in problem:
        grammar = _database(problem["definitions"])
        options |= {"max_tokens": 128}
    else:
        grammar = Grammar.builtin("go")
        options |= {"max_tokens": 320, "prefix": problem["prefix"], "stop": "\nfunc main"}
    found = model.generate(problem["prompt"], grammar, **options)
    return {"text": found.text, "tokens": found.tokens, "passed": found.passed}


def judge(problem: Record, answers: Record, go_cache: str) -> Record:
    if "test" in problem:
        text = humaneval.with_imports_put_right(answers["free"]["text"])
        answers = answers | {"imports": answers["free"] | {"text": text}}

    @lru_cache
    def verdict(text: str) -> Record:
        if "test" in problem:
            return humaneval.judge(problem, text, go_cache)
        return spider.judge(problem, text)

    return {way: found | verdict(found["text"]) for way, found in answers.items()}
