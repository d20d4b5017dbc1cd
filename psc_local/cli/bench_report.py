"""What `psc-local bench` measures and prints. It leaves the cache folder as it was."""

import random
import statistics
import tempfile
from dataclasses import astuple
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from psc_local import _core
from psc_local.cli.terminal import printable
from psc_local.constraint.bitmask import bitmask_of, tokens_of
from psc_local.constraint.constraint import Constraint
from psc_local.errors import InputError, LimitError
from psc_local.generation import Model, Sampling
from psc_local.grammar.grammar import Grammar
from psc_local.measure import Stepper, Summary, duration, replay, runs_to_break_even
from psc_local.vocabulary import Vocabulary

BUILD_SECONDS = 60
WALK_TOKENS = 200
MODEL_TOKENS = 16
APPLIED_MASKS = 500

Texts = list[list[int]]


class Passes(NamedTuple):
    first: Summary
    steady: Summary
    seconds: float
    """What a fresh process pays: compiling or loading, and the first pass."""


def measure_and_print(model: Model, grammar: Grammar, text: str | None, limit: int) -> None:
    vocabulary, constraint = model.vocabulary, model.compile(grammar)
    if text is None:
        texts, source = _random_texts(constraint, limit), "random texts"
    else:
        texts, source = [model._loaded.tokenizer.continuation(text)[:limit]], "the text"
    print(printable(f"{grammar.name} on {model.name} ({len(vocabulary):,} tokens)"))
    print(f"replaying {sum(map(len, texts)):,} tokens of {source}\n")
    _print_row("mask and advance", "mean", "p50", "p99", "max")
    unbuilt = _measure_passes(grammar, vocabulary, texts, None)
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


def _random_texts(constraint: Constraint, limit: int) -> Texts:
    vocabulary, rng = constraint.vocabulary, random.Random(0)
    sizes = np.array([len(vocabulary.token_bytes(token)) for token in range(len(vocabulary))])
    row = bitmask_of([], len(vocabulary))
    texts: Texts = []
    while limit > 0:
        matcher = constraint.matcher()
        texts.append([])
        while len(texts[-1]) < min(limit, WALK_TOKENS) and not matcher.is_finished():
            matcher.fill_bitmask(row)
            choices = tokens_of(row)
            # Most tokens are words, which would never leave a string or a name.
            if rng.random() < 0.7 and (sizes[choices] == 1).any():
                choices = choices[sizes[choices] == 1]
            texts[-1].append(int(choices[rng.randrange(len(choices))]))
            matcher.advance(texts[-1][-1])
        limit -= len(texts[-1])
    return texts


def _unused(grammar: Grammar) -> Grammar:
    """A grammar remembers the lexer states that it has met."""
    return Grammar(grammar._spec, grammar.kind, grammar.source, grammar._options)


def _measure_passes(
    grammar: Grammar, vocabulary: Vocabulary, texts: Texts, classifier: Path | None
) -> Passes:
    grammar, row = _unused(grammar), bitmask_of([], len(vocabulary))
    start = perf_counter()
    constraint = grammar.compile(vocabulary, classifier=classifier)
    # Without a file, `compile` may have loaded a classifier from the cache.
    loading = perf_counter() - start if classifier else 0
    engine = constraint._engine if classifier else constraint._unbuilt

    def one_pass() -> list[int]:
        times = []
        for text in texts:
            if not (steps := replay(Stepper.of(engine.matcher(), row), text)):
                raise InputError("this model's tokens for the text do not follow the grammar")
            times += steps
        return times

    first = one_pass()
    return Passes(Summary.of(first), Summary.of(one_pass()), loading + sum(first) / 1e9)


def _measure_building(
    grammar: Grammar, vocabulary: Vocabulary, texts: Texts, unbuilt: Passes
) -> str:
    """Prints the built rows, and returns what building gains."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "classifier.psc")
        try:
            constraint = _unused(grammar).compile(vocabulary)
            report = constraint.build(output=file, max_seconds=BUILD_SECONDS)
        except LimitError as error:
            return f"Not built: {error}."
        built = _measure_passes(grammar, vocabulary, texts, file)
    _print_passes("built", built)
    cost = f"Building takes {duration(report.seconds * 1e6)} and {report.file_bytes / 1e6:.2f} MB."
    runs = runs_to_break_even(report.seconds, unbuilt.seconds, built.seconds)
    if runs is None:
        return f"{cost} On this much text it does not break even: loading costs what it saves."
    saved = duration((unbuilt.seconds - built.seconds) * 1e6)
    return f"{cost} It saves {saved} in a run like this, and breaks even at about run {runs:,}."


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
    steps = model.stream(
        "Write a long story.",
        Grammar.from_regex(rf"[\w ,.]{{{MODEL_TOKENS * 20},}}"),
        system="",
        sampling=Sampling(seed=0),
        max_tokens=MODEL_TOKENS,
        close_early=False,
        reasoning_budget=0,
    )
    times = [step.model_seconds * 1e6 for step in steps if step.model_seconds]
    return statistics.median(times or [0])
