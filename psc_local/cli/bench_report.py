"""What `psc-local bench` measures and prints. It leaves the cache folder as it was."""

import statistics
import tempfile
from dataclasses import astuple
from pathlib import Path
from time import perf_counter

import numpy as np

from psc_local import _core
from psc_local.cli.passes import Passes, Texts, describe_gain, measure_passes, random_texts
from psc_local.constraint.background import leave_unbuilt
from psc_local.constraint.bitmask import bitmask_of
from psc_local.constraint.constraint import Constraint
from psc_local.errors import LimitError
from psc_local.generation import Model, Sampling
from psc_local.grammar.grammar import Grammar
from psc_local.interface.printable import printable
from psc_local.measure import Summary, duration
from psc_local.vocabulary import Vocabulary

BUILD_SECONDS = 60
MODEL_TOKENS = 16
APPLIED_MASKS = 500


def measure_and_print(model: Model, grammar: Grammar, text: str | None, limit: int) -> None:
    vocabulary, constraint = model.vocabulary, model.compile(grammar)
    if text is None:
        texts, source = random_texts(constraint, limit), "random texts"
    else:
        texts, source = [model.tokenize(text)[:limit]], "the text"
    print(printable(f"{grammar.name} on {model.name} ({len(vocabulary):,} tokens)"))
    print(f"replaying {sum(map(len, texts)):,} tokens of {source}\n")
    _print_row("mask and advance", "mean", "p50", "p99", "max")
    unbuilt = measure_passes(grammar, vocabulary, texts, None)
    _print_passes("unbuilt", unbuilt)
    verdict = _measure_building(grammar, vocabulary, texts, unbuilt)
    applying = _measure_applying(constraint, texts)
    _print_row("applying to logits", *map(duration, astuple(applying)))
    if token := _model_microseconds(model):
        first, steady = ((s.mean + applying.mean) / token for s in (unbuilt.first, unbuilt.steady))
        print(f"\nA model token takes {duration(token)}.")
        print(f"Unbuilt, the grammar adds {first:.2%} to it at first, and {steady:.2%} later.")
    print(verdict)


def _print_row(label: str, *cells: str) -> None:
    print(f"{label:<22}" + "".join(f"{cell:>10}" for cell in cells), flush=True)


def _print_passes(label: str, passes: Passes) -> None:
    _print_row(f"{label}, first pass", *map(duration, astuple(passes.first)))
    _print_row(f"{label}, steady", *map(duration, astuple(passes.steady)))


def _measure_building(
    grammar: Grammar, vocabulary: Vocabulary, texts: Texts, unbuilt: Passes
) -> str:
    """Prints the built rows, and returns what building gains."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "classifier.psc")
        try:
            constraint = grammar.compile(vocabulary)
            report = constraint.build(output=file, max_seconds=BUILD_SECONDS)
        except LimitError as error:
            return f"Not built: {error}."
        built = measure_passes(grammar, vocabulary, texts, file)
    _print_passes("built", built)
    cost = f"Building takes {duration(report.seconds * 1e6)} and {report.file_bytes / 1e3:,.0f} kB."
    return f"{cost} {describe_gain(report.seconds, unbuilt, built)}"


def _measure_applying(constraint: Constraint, texts: Texts) -> Summary:
    size = len(constraint.vocabulary)
    row, logits = bitmask_of([], size), np.zeros(size, np.float32)
    times: list[float] = []
    for text in texts:
        matcher = constraint.matcher()
        for token in text[: APPLIED_MASKS - len(times)]:
            matcher.fill_bitmask(row)
            logits.fill(0)
            start = perf_counter()
            _core.apply_bitmask(logits, row)
            times.append((perf_counter() - start) * 1e9)
            matcher.advance(token)
    return Summary.of(times)


def _model_microseconds(model: Model) -> float:
    """Under a grammar that keeps the model from stopping at once."""
    constraint = model.compile(Grammar.from_regex(rf"[\w ,.]{{{MODEL_TOKENS * 20},}}"))
    leave_unbuilt(constraint)
    steps = model.stream(
        "Write a long story.",
        constraint,
        system="",
        sampling=Sampling(seed=0),
        max_tokens=MODEL_TOKENS,
        close_early=False,
        reasoning_budget=0,
        drafting=False,
    )
    times = [step.model_seconds * 1e6 for step in steps if step.model_seconds]
    return statistics.median(times or [0])
