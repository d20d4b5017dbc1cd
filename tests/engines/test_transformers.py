"""How the logits processor finds each row's place. benchmarks/serving runs it in transformers."""

import numpy as np
import pytest

from psc_local import Grammar
from psc_local.constraint.bitmask import tokens_of
from psc_local.engines.transformers.sequences import Sequences

END = "\u0100"


@pytest.fixture
def show(byte_vocabulary):
    """From rows of text to the characters that may follow each."""
    sequences = Sequences(Grammar.from_regex("a[bc]d|xyz").compile(byte_vocabulary))

    def call(*texts):
        rows = np.array([[*map(ord, text)] for text in texts])
        masks = sequences.masks(sequences.follow(rows) or sequences.start(rows))
        return ["".join(map(chr, tokens_of(mask))) for mask in masks]

    return call


def test_beams_are_reordered_repeated_and_left_behind(show):
    assert show("P:", "P:", "Q:") == ["ax"] * 3
    assert show("P:x", "P:a", "Q:?") == ["y", "bc", END]
    assert show("P:ab", "P:ac", "P:xy") == ["d", "d", "z"]
    assert show("P:xyz", "P:acd", "P:abz") == [END] * 3
    assert show(f"P:xyz{END}") == show(f"P:xyz{END}#") == [END]


def test_assisted_decoding_goes_back(show):
    steps = ["P:", "P:x", "P:xy", "P:", "P:x", "P:xy", "P:a", "P:ab"]
    assert [show(row)[0] for row in steps] == ["ax", "y", "z", "ax", "y", "z", "bc", "d"]


@pytest.mark.parametrize("prompt", ["P:", "P", "Other", "P: ", f"P:abd{END}Again:"])
def test_a_new_prompt_starts_afresh(show, prompt):
    for length in range(4):
        show("P:" + "abd"[:length])
    assert show(prompt) == ["ax"] and show(prompt + "x") == ["y"]
