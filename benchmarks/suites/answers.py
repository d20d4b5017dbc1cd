"""What a real answer pays for each token, with the floor and the peers' masks after the same model.

Each cell is a new process. Cells that the results already hold are not measured again.
"""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from time import perf_counter
from typing import Any

import llama_cpp
import numpy as np

from psc_local import Answer, Generation, Grammar, Model, Sampling, Step, Vocabulary
from psc_local.cores import usable_cores
from psc_local.engines.llama.amx import avoid_broken_amx
from psc_local.measure import Stepper
from psc_local.models import set_llama_logging

from ..engines import prepared
from ..export import PlainGrammar
from ..process import Record, end_after, isolated, merged
from ..prompts import EDITING, EXTRACTING, MISLEADING, WRITING, Task, grammar_of
from ..settings import Results, Settings

MODEL = "qwen0.5b"
CELL_SECONDS = 600
RUNS = 3
COPYING = {"extracting": EXTRACTING, "editing": EDITING, "misleading": MISLEADING}
# GLRMask does not compile the bundled languages within a minute.
_PEERS = {"lark": ("llguidance",), "schema": ("llguidance", "glrmask")}


def run(settings: Settings, results: Results) -> None:
    job: dict[str, Any] = {"path": settings.model(MODEL), "limit": settings.size(150, 12)}

    def cell(*key: str, measure: Callable[[], Record]) -> Record:
        if not results.get(*key) or "failure" in results.get(*key):
            results.put(*key, run=measure())
        return results.get(*key)

    for name in WRITING:
        first = cell(name, "first", measure=partial(_median, _measure, name=name, **job))
        with tempfile.TemporaryDirectory() as folder:
            built = partial(_with_cache, name=name, cache=folder, **job)
            cell(name, "later", measure=partial(_median, built))
            others = {"written": first.get("written", []), "engines": settings.engines}
            cell(name, "beside", measure=partial(built, beside, **others))
    cell("free", "first", measure=partial(_median, _measure, name="go", constrain=False, **job))
    for kind, tasks in COPYING.items():
        for number in range(settings.size(len(tasks), 1)):
            copy = partial(_measure, copying, kind=kind, number=number, **job)
            cell(kind, str(number), measure=copy)


def _measure(measurement: Callable[..., Iterator[Record]], **arguments: Any) -> Record:
    return merged(isolated(measurement, **arguments))


def _median(measure: Callable[..., Record], **job: Any) -> Record:
    """The run in the middle, by what we add."""
    runs = [measure(alone, **job) for _ in range(RUNS)]
    if failed := [run for run in runs if "failure" in run]:
        return failed[0]
    return sorted(runs, key=lambda run: run["seconds"] - run["model_seconds"])[RUNS // 2]


def _with_cache(measurement: Callable[..., Iterator[Record]], **job: Any) -> Record:
    """A language's first run leaves its classifier in the cache, and a schema's leaves nothing."""
    if job["name"] in Grammar.builtin_names() and not os.listdir(job["cache"]):
        _measure(build, path=job["path"], name=job["name"], cache=job["cache"])
    return _measure(measurement, **job)


def build(path: str, name: str, cache: str) -> Iterator[Record]:
    os.environ["PSC_LOCAL_CACHE"] = cache
    yield {"seconds": Grammar.builtin(name).compile(Vocabulary.from_gguf(path)).build().seconds}


def alone(
    path: str, name: str, limit: int, constrain: bool = True, cache: str = ""
) -> Iterator[Record]:
    end_after(CELL_SECONDS)
    if cache:
        os.environ["PSC_LOCAL_CACHE"] = cache
    generation = _stream(Model(path), WRITING[name], max_tokens=limit, constrain=constrain)
    steps = list(generation)
    yield _figures(generation.answer, steps) | {"written": generation.tokens}


def beside(
    path: str, name: str, limit: int, written: list[int], engines: list[str], cache: str
) -> Iterator[Record]:
    """`Model` and a plain `Llama` take turns token by token, which shares out any drift.

    That cools the processor's caches twice for each token, so what we add is measured alone.
    """
    end_after(CELL_SECONDS)
    os.environ["PSC_LOCAL_CACHE"] = cache
    task, model = WRITING[name], Model(path)
    generation = _stream(model, task, max_tokens=limit)
    plain = WatchedLlama(path, _peers(path, task, model.vocabulary, engines), written)
    plain_tokens = plain.generate(plain.tokenize(task[1].encode()), temp=0)
    next(plain_tokens)
    steps, plain_seconds = [], 0.0
    for step in generation:
        steps.append(step)
        start = perf_counter()
        next(plain_tokens)
        plain_seconds += perf_counter() - start
    yield _figures(generation.answer, steps) | {
        "plain_seconds": plain_seconds - sum(sum(times[1:]) for times in plain.times.values()),
        "after_a_pass": plain.times,
    }


def copying(path: str, kind: str, number: int, limit: int) -> Iterator[Record]:
    end_after(CELL_SECONDS)
    task = COPYING[kind][number]
    drafted, plain = (
        _stream(Model(path), task, max_tokens=limit, drafting=drafting)
        for drafting in (True, False)
    )
    # The one that is behind goes next.
    running = [drafted, plain]
    while running:
        behind = min(running, key=lambda generation: generation.seconds)
        if next(behind, None) is None:
            running.remove(behind)
    yield {"drafted": _totals(drafted.answer), "plain": _totals(plain.answer)}


class WatchedLlama(llama_cpp.Llama):
    """After each pass, times the floor and then each peer's next mask for a known answer."""

    def __init__(self, path: str, peers: dict[str, Stepper], written: list[int]) -> None:
        set_llama_logging(False)
        avoid_broken_amx()
        cores = usable_cores()
        super().__init__(path, n_ctx=1024, n_threads=cores, n_threads_batch=cores, verbose=False)
        self.times: dict[str, list[float]] = {name: [] for name in ("floor", *peers)}
        self._peers, self._written = peers, iter(written)

    def eval(self, tokens: Sequence[int]) -> None:
        super().eval(tokens)
        pointer = llama_cpp.llama_get_logits_ith(self.ctx, -1)
        logits = np.ctypeslib.as_array(pointer, shape=(self.n_vocab(),))
        start = perf_counter()
        logits.argmax()
        self.times["floor"].append(perf_counter() - start)
        if (token := next(self._written, None)) is not None:
            for name, (fill, argument, advance) in list(self._peers.items()):
                start = perf_counter()
                fill(argument)
                self.times[name].append(perf_counter() - start)
                if not advance(token):
                    del self._peers[name]


def _peers(path: str, task: Task, vocabulary: Vocabulary, wanted: list[str]) -> dict[str, Stepper]:
    kind = "lark" if isinstance(task[0], str) else "schema"
    source = PlainGrammar(grammar_of(task).spec).lark() if kind == "lark" else task[0]
    steppers = {}
    for name in (name for name in _PEERS[kind] if name in wanted):
        _kept.append(engine := prepared(name, path, kind, vocabulary))
        engine.compile(kind, source)
        steppers[name] = engine.start()
    return steppers


_kept: list[object] = []  # A stepper may hold only the address of its engine's row.


def _stream(model: Model, task: Task, **options: Any) -> Generation:
    return model.stream(task[1], grammar_of(task), sampling=Sampling(temperature=0), **options)


def _totals(answer: Answer) -> Record:
    return {"tokens": answer.tokens, "passes": answer.passes, "seconds": answer.seconds}


def _figures(answer: Answer, steps: list[Step]) -> Record:
    return _totals(answer) | {
        "model_seconds": answer.model_seconds,
        "mask": [step.mask_seconds for step in steps],
        "wait": [step.wait_seconds for step in steps],
    }
