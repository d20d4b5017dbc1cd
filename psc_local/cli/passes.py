"""Replays texts with and without a built classifier, to show what building gains."""

import random
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from psc_local.constraint.bitmask import bitmask_of, tokens_of
from psc_local.constraint.constraint import Constraint
from psc_local.errors import InputError
from psc_local.grammar.grammar import Grammar
from psc_local.measure import Stepper, Summary, duration, replay, runs_to_break_even
from psc_local.vocabulary import Vocabulary

WALK_TOKENS = 200

Texts = list[list[int]]


class Passes(NamedTuple):
    first: Summary
    steady: Summary
    seconds: float
    """What a fresh process pays: compiling or loading, and the first pass."""


def random_texts(constraint: Constraint, limit: int) -> Texts:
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
    return Grammar(grammar.spec, grammar.kind, grammar.source, grammar.options)


def measure_passes(
    grammar: Grammar, vocabulary: Vocabulary, texts: Texts, classifier: Path | None
) -> Passes:
    grammar, row = _unused(grammar), bitmask_of([], len(vocabulary))
    start = perf_counter()
    constraint = grammar.compile(vocabulary, classifier=classifier)
    # Without a file, `compile` may have loaded a classifier from the cache.
    loading = perf_counter() - start if classifier else 0
    new_matcher = constraint.matcher if classifier else constraint.unbuilt_matcher

    def one_pass() -> list[int]:
        times = []
        for text in texts:
            if not (steps := replay(Stepper.of(new_matcher(), row), text)):
                raise InputError("this model's tokens for the text do not follow the grammar")
            times += steps
        return times

    first = one_pass()
    return Passes(Summary.of(first), Summary.of(one_pass()), loading + sum(first) / 1e9)


def describe_gain(build_seconds: float, unbuilt: Passes, built: Passes) -> str:
    runs = runs_to_break_even(build_seconds, unbuilt.seconds, built.seconds)
    if runs is None:
        return "On this much text it does not break even: loading costs what it saves."
    saved = duration((unbuilt.seconds - built.seconds) * 1e6)
    return f"It saves {saved} in a run like this, and breaks even at about run {runs:,}."
