"""How step time and memory grow with length, nesting and the size of a batch."""

import statistics
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter_ns

import numpy as np

from psc_local import Constraint, Grammar, Vocabulary, fill_bitmasks
from psc_local.constraint.bitmask import bitmask_of
from psc_local.measure import Stepper, replay

from ..process import Record, end_after, isolated, merged, peak_bytes
from ..settings import MAIN_VOCABULARY, Results, Settings
from ..texts import corpus, open_vocabulary, tokenise, tokenise_until

WINDOW = 1000
DEPTHS = (10, 100, 1000, 10_000)
BATCHES = (1, 4, 16, 64, 256)
BUDGETS = (4 * 2**20, 16 * 2**20, 256 * 2**20)
SECONDS = 60

# The head of a text, a unit that can be repeated, a nest's head and opener, and a unit inside it.
_SHAPES = {
    "go": (
        "package main\n",
        "func add(a, b int) int {\n\treturn a*2 + b\n}\n",
        "package main\nvar x = ",
        "f(",
        "a[1] + 2, ",
    ),
    "json": ("[", '{"name": "Ada", "scores": [1, 2.5]},\n', "", "[", '{"a": [1, 2]}, '),
}


def run(settings: Settings, results: Results) -> None:
    path = settings.vocabulary(MAIN_VOCABULARY)
    for language in _SHAPES:
        length = settings.size(100_000, 10_000)
        records = isolated(measure_shapes, path=path, language=language, length=length)
        results.put("steps", language, run=merged(records))
    total = settings.size(50_000, 2_000)
    texts = tokenise_until(open_vocabulary(path), corpus("go", settings.data), total)
    for budget in BUDGETS:
        records = isolated(measure_memory, path=path, texts=texts, budget=budget)
        results.put("memory", str(budget), run=merged(records))
    results.put("batches", run=merged(isolated(measure_batches, path=path, texts=texts)))


def measure_shapes(path: str, language: str, length: int) -> Iterator[Record]:
    """The same window of tokens is timed at each length and depth."""
    llm = open_vocabulary(Path(path))
    constraint = Grammar.builtin(language).compile(Vocabulary.from_gguf(path))
    head, unit, nest, opener, inner = (tokenise(llm, text) for text in _SHAPES[language])
    end_after(SECONDS)
    lengths = [size for size in (1000, 10_000, 100_000) if size <= length]
    yield {"length": {n: _mean_ns(constraint, head + _repeated(unit, n), unit) for n in lengths}}
    yield {"depth": {n: _mean_ns(constraint, nest + opener * n, inner) for n in DEPTHS}}


def _repeated(unit: list[int], length: int) -> list[int]:
    return unit * (length // len(unit))


def _mean_ns(constraint: Constraint, before: list[int], unit: list[int]) -> float:
    """The median of five means, so that neither the first pass nor an interrupt decides."""
    row = bitmask_of([], len(constraint.vocabulary))
    means = []
    for _ in range(5):
        stepper = Stepper.of(constraint.matcher(), row)
        assert replay(stepper, before)
        means.append(statistics.fmean(replay(stepper, _repeated(unit, WINDOW)) or ()))
    return statistics.median(means)


def measure_memory(path: str, texts: list[list[int]], budget: int) -> Iterator[Record]:
    vocabulary = Vocabulary.from_gguf(path)
    constraint = Grammar.builtin("go").compile(vocabulary, cache_bytes=budget)
    row = bitmask_of([], len(vocabulary))
    baseline, most, times = peak_bytes(), 0, []
    end_after(SECONDS)
    deadline = perf_counter_ns() + SECONDS * 1e9 / 6
    for text in texts:
        stepper = Stepper.of(constraint.matcher(), row)
        for token in text:
            if perf_counter_ns() > deadline or not (step := replay(stepper, [token])):
                break
            times += step
            most = max(most, constraint.cached_bytes)
    yield {
        "budget": budget,
        "cached_bytes": most,
        "baseline_bytes": baseline,
        "peak_bytes": peak_bytes(),
        "tokens": len(times),
        "mean_ns": statistics.fmean(times),
    }


def measure_batches(path: str, texts: list[list[int]]) -> Iterator[Record]:
    """One `fill_bitmasks` call and an advance of each matcher, each at its own place."""
    vocabulary = Vocabulary.from_gguf(path)
    constraint = Grammar.builtin("go").compile(vocabulary)
    steps = 100
    places = [(text, at) for text in texts for at in range(0, len(text) - steps, 7)]
    places = (places[:: max(len(places) // BATCHES[-1], 1)] * BATCHES[-1])[: BATCHES[-1]]
    end_after(SECONDS)
    means = {}
    for size in (BATCHES[-1], *BATCHES):  # The first round only warms the cache.
        rows = np.zeros((size, -(-len(vocabulary) // 32)), np.int32)
        groups = (places[first : first + size] for first in range(0, len(places), size))
        times = [ns for group in groups for ns in _step_together(constraint, group, rows, steps)]
        means[size] = statistics.fmean(times)
    yield {"batch": dict(sorted(means.items()))}


def _step_together(
    constraint: Constraint, places: list[tuple[list[int], int]], rows: np.ndarray, steps: int
) -> Iterator[int]:
    matchers = [constraint.matcher() for _ in places]
    for matcher, (text, at) in zip(matchers, places, strict=True):
        assert all(map(matcher.advance, text[:at]))
    for step in range(steps):
        moves = [
            (m.advance, text[at + step]) for m, (text, at) in zip(matchers, places, strict=True)
        ]
        start = perf_counter_ns()
        fill_bitmasks(matchers, rows)
        for advance, token in moves:
            advance(token)
        yield perf_counter_ns() - start
