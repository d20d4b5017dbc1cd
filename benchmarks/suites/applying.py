"""Applying a mask to 262k logits, beside the ways that NumPy has."""

import statistics
from collections.abc import Callable, Iterator
from time import perf_counter_ns

import numpy as np
from numpy.typing import NDArray

from psc_local import Grammar, Vocabulary, _core, apply_bitmask
from psc_local.constraint.bitmask import Bitmask, bitmask_of

from ..process import Record, isolated, merged
from ..settings import Results, Settings
from ..texts import open_vocabulary, tokenise

Logits = NDArray[np.float32]

STRIDES = {"contiguous": 1, "12-byte stride": 3}
POSITIONS = {"few": "package main\nfunc f() {}", "names": "package main\nvar x =", "most": "// a"}
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, np.newaxis], axis=1, bitorder="little")
_PENALTIES = np.where(_BITS, 0, -np.inf).astype(np.float32)


def run(settings: Settings, results: Results) -> None:
    path = settings.vocabulary("gemma3")
    llm = open_vocabulary(path)
    prefixes = {name: tokenise(llm, text) for name, text in POSITIONS.items()}
    records = isolated(measure, path=path, prefixes=prefixes, rounds=settings.size(200, 5))
    results.put("gemma3", run=merged(records))


def measure(path: str, prefixes: dict[str, list[int]], rounds: int) -> Iterator[Record]:
    vocabulary = Vocabulary.from_gguf(path)
    constraint = Grammar.builtin("go").compile(vocabulary)
    cases = []
    for tokens in prefixes.values():
        matcher, row = constraint.matcher(), bitmask_of([], len(vocabulary))
        assert all(map(matcher.advance, tokens))
        matcher.fill_bitmask(row)
        for layout, stride in STRIDES.items():
            logits = np.zeros(len(vocabulary) * stride, np.float32)[stride // 2 :: stride]
            ours = _median_ns(apply_bitmask, logits, row, rounds)
            numpy = {way.__name__: _median_ns(way, logits, row, rounds) for way in _NUMPY_WAYS}
            allowed = matcher.allowed_count()
            cases.append({"layout": layout, "allowed": allowed, "psc": ours, "numpy": numpy})
    yield {"instructions": _core.vector_instructions(), "tokens": len(vocabulary), "cases": cases}


def _median_ns(
    apply: Callable[[Logits, Bitmask], None], logits: Logits, row: Bitmask, rounds: int
) -> float:
    fresh = np.random.default_rng(0).normal(size=len(logits)).astype(np.float32)
    times = []
    for _ in range(rounds):
        logits[:] = fresh
        start = perf_counter_ns()
        apply(logits, row)
        times.append(perf_counter_ns() - start)
    assert np.array_equal(logits, np.where(_flags(row, len(logits)), fresh, -np.inf))
    return statistics.median(times)


def _flags(row: Bitmask, size: int) -> NDArray[np.bool_]:
    return np.unpackbits(row.view(np.uint8), count=size, bitorder="little").view(np.bool_)


def boolean_index(logits: Logits, row: Bitmask) -> None:
    logits[_flags(~row, len(logits))] = -np.inf


def copyto(logits: Logits, row: Bitmask) -> None:
    np.copyto(logits, -np.inf, where=_flags(~row, len(logits)))


def putmask(logits: Logits, row: Bitmask) -> None:
    np.putmask(logits, _flags(~row, len(logits)), -np.inf)


def add_from_table(logits: Logits, row: Bitmask) -> None:
    logits += _PENALTIES.take(row.view(np.uint8), axis=0).ravel()[: len(logits)]


def fill_and_restore(logits: Logits, row: Bitmask) -> None:
    allowed = np.flatnonzero(_flags(row, len(logits)))
    kept = logits[allowed]
    logits.fill(-np.inf)
    logits[allowed] = kept


_NUMPY_WAYS = (boolean_index, copyto, putmask, add_from_table, fill_and_restore)
