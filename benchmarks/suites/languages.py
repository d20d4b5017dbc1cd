"""Go, Java, SQL and JSON: compiling, building, and replaying real text on every engine."""

import operator
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter, perf_counter_ns
from typing import Any

from psc_local import Grammar
from psc_local.constraint.bitmask import bitmask_of
from psc_local.measure import Stepper, replay

from ..engines import Engine, Psc, first_mask, prepared
from ..export import PlainGrammar
from ..process import Record, describe, end_after, isolated, merged, peak_bytes, resident_bytes
from ..settings import MAIN_VOCABULARY, Results, Settings
from ..texts import accepted_parts, corpus, open_vocabulary, tokenise_until

PEER_VARIANTS = {"glrmask": "paper", "llguidance": "paper", "xgrammar": "gbnf", "gbnf": "gbnf"}
"""The variant on which each peer is compared."""
SLOW_PEERS = ("xgrammar", "gbnf")
STEP_GRACE_SECONDS = 5
"""How long one step may overrun a pass's limit."""

_ENGINES_BY_VARIANT = {
    "bundled": ("psc", "psc-built"),
    "plain": ("psc", "glrmask", "llguidance"),
    "paper": ("psc", "psc-built", "glrmask", "llguidance"),
    "gbnf": ("psc", *SLOW_PEERS),
}


def run(settings: Settings, results: Results) -> None:
    for language in settings.languages:
        variants = _variants(language, settings.data)
        for vocabulary in settings.vocabularies:
            llm = open_vocabulary(settings.vocabulary(vocabulary))
            for variant in variants if vocabulary == MAIN_VOCABULARY else ("bundled", "paper"):
                source, texts = variants[variant]
                tokens = tokenise_until(llm, texts, settings.size(50_000, 2_000))
                for name in _ENGINES_BY_VARIANT[variant]:
                    if name.removesuffix("-built") in settings.engines:
                        record = _measure(settings, vocabulary, variant, name, source, tokens)
                        results.put(vocabulary, language, variant, name, run=record)


def _variants(language: str, data: Path) -> dict[str, tuple[str, list[str]]]:
    """Each one's source and texts."""
    bundled, texts = Grammar.builtin(language), corpus(language, data)
    paper = PlainGrammar(Grammar.load(data / "syncode" / f"{language}.lark").spec)
    accepted = accepted_parts(language, texts, Grammar.from_lark(paper.lark()))
    return {
        "bundled": (bundled.source, texts),
        "plain": (PlainGrammar(bundled.spec).lark(), texts),
        "paper": (paper.lark(), accepted),
        "gbnf": (paper.gbnf(), accepted),
    }


def _measure(
    settings: Settings,
    vocabulary: str,
    variant: str,
    name: str,
    source: str,
    texts: list[list[int]],
) -> Record:
    job: dict[str, Any] = {
        "path": settings.vocabulary(vocabulary),
        "kind": "gbnf" if variant == "gbnf" else "lark",
        "source": source,
        "compile_limit": 20 if variant == "gbnf" else 60,
    }
    seconds = 10 if variant == "paper" and vocabulary == MAIN_VOCABULARY else 3
    passes = {"texts": texts, "pass_limit": settings.size(seconds, 0.5)}
    if name != "psc-built":
        return merged(isolated(replay_texts, name=name, **job, **passes))
    with tempfile.TemporaryDirectory() as folder:
        job["classifier"] = Path(folder, "classifier.psc")
        record = merged(isolated(build, **job))
        if "failure" not in record:
            record |= merged(isolated(replay_texts, name="psc", **job, **passes))
    return record


def build(
    path: str, kind: str, source: str, compile_limit: float, classifier: str
) -> Iterator[Record]:
    engine = prepared("psc", path, kind)
    assert isinstance(engine, Psc)
    baseline = peak_bytes()
    yield {"compile_limit": compile_limit}
    end_after(compile_limit)
    start = perf_counter()
    engine.compile(kind, source)
    report = engine.constraint.build(output=classifier)
    yield {
        "build": {
            "seconds": perf_counter() - start,
            "baseline_bytes": baseline,
            "peak_bytes": peak_bytes(),
            "file_bytes": report.file_bytes,
            "states": report.states,
            "edges": report.edges,
        }
    }


def replay_texts(
    name: str,
    path: str,
    kind: str,
    source: str,
    compile_limit: float,
    texts: list[list[int]],
    pass_limit: float,
    classifier: str | None = None,
) -> Iterator[Record]:
    engine = prepared(name, path, kind)
    if isinstance(engine, Psc):
        engine.classifier = classifier
    baseline, resident = peak_bytes(), resident_bytes()
    yield {
        "baseline_bytes": baseline,
        "lengths": list(map(len, texts)),
        "compile_limit": compile_limit,
        "pass_limit": pass_limit,
    }
    end_after(compile_limit)
    start = perf_counter()
    try:
        engine.compile(kind, source)
        compiled = perf_counter() - start
        first_mask(engine)
    except Exception as error:
        yield {"failure": f"refused: {describe(error)}"}
        return
    compiled_peak = peak_bytes()
    yield {"first_mask_seconds": perf_counter() - start}
    first = _one_pass(engine.start, texts, pass_limit)
    added = max(resident_bytes() - resident, 0)
    yield {"peak_bytes": peak_bytes(), "added_bytes": added, "first": first}
    seen = [text[: len(times or ())] for text, times in zip(texts, first, strict=False)]
    yield {"steady": _one_pass(engine.start, seen, pass_limit)}
    if isinstance(engine, Psc):
        yield {"cached_bytes": engine.constraint.cached_bytes}
        yield _floor(len(engine.vocabulary), seen)
    end_after(compile_limit)
    if name == "glrmask":
        memory = {"baseline_bytes": baseline, "peak_bytes": compiled_peak}
        yield {"build": {"seconds": compiled, "file_bytes": engine.file_bytes(), **memory}}
    if name not in SLOW_PEERS:
        yield {"accepted": _verdicts(engine, texts, pass_limit)}


def _one_pass(
    start: Callable[[], Stepper], texts: list[list[int]], seconds: float
) -> list[list[int] | None]:
    """Each text's step times, or None if it is refused, as far as the limit allows."""
    end_after(seconds + STEP_GRACE_SECONDS)
    deadline = perf_counter_ns() + seconds * 1e9
    times = []
    for text in texts:
        times.append(replay(start(), text, deadline))
        if perf_counter_ns() > deadline:
            break
    return times


def _verdicts(engine: Engine, texts: list[list[int]], seconds: float) -> list[bool]:
    """Whole texts and their ends, without masks, so that a slow engine gets further."""
    deadline = perf_counter() + seconds
    verdicts = []
    for text in texts:
        verdicts.append(engine.accepts(text))
        if perf_counter() > deadline:
            break
    return verdicts


def _floor(size: int, texts: list[list[int]]) -> Record:
    """The same loop with no engine: a native call that copies a mask, and one that does nothing."""
    row, mask = bitmask_of([], size).data, bitmask_of([], size).data
    copying = Stepper(partial(operator.setitem, row, slice(None)), mask, operator.truth)
    ones = [[1] * len(text) for text in texts]
    floor = _one_pass(lambda: copying, ones, STEP_GRACE_SECONDS)
    gaps = []
    clock = perf_counter_ns
    for _ in range(50_000):
        start = clock()
        gaps.append(clock() - start)
    return {"floor": floor, "timer_ns": sum(gaps) / len(gaps)}
