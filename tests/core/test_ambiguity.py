"""The short cuts for texts that can be split in many ways change no mask."""

import random
import re
from itertools import product

import pytest
from mask_oracle import Oracle, Term
from walks import allowed_tokens

from psc_local import Grammar, Vocabulary

TEXTS = ["".join(chars) for size in range(9) for chars in product("a ", repeat=size)]


@pytest.mark.parametrize(
    "regex", ["(a+ ?){1,3}", "(a{1,2} ?){2,4}", "(a|aa){3} ?", "(a{2,3}| ){2,3}a{0,2}", "(a? ?){2}"]
)
def test_merged_counts_match_as_re_does(regex):
    grammar = Grammar.from_regex(regex)
    assert [*filter(grammar.matches, TEXTS)] == [t for t in TEXTS if re.fullmatch(regex, t)]


@pytest.mark.parametrize("longest", [3, 8])
@pytest.mark.parametrize("lark", [False, True])
def test_masks_count_words_to_the_last(longest, lark):
    texts = [text for text in TEXTS if 0 < len(text) <= longest]
    tokens = [*texts, *(text + "." for text in texts), "a " * longest, "."]
    vocabulary = Vocabulary([*map(str.encode, tokens), b""], [len(tokens)])
    words = "(a+ ?){1,20}"
    grammar = (
        Grammar.from_lark(f'start: /{words}/ "."') if lark else Grammar.from_regex(words + r"\.")
    )
    matcher, text = grammar.compile(vocabulary).matcher(), ""
    for char in "a " * 20:
        assert matcher.advance(tokens.index(char))
        text += char
        wholes = [(text + token).removesuffix(".") for token in tokens]
        expected = [at for at, t in enumerate(wholes) if "  " not in t and len(t.split()) <= 20]
        assert allowed_tokens(matcher, vocabulary).tolist() == expected


@pytest.mark.parametrize("seed", range(12))
def test_operators_keep_their_texts(seed):
    rng = random.Random(seed)
    rules = [("start", ("a",)), ("x", ("start", *rng.choices("abx", k=rng.randrange(2)), "start"))]
    rules += [("start", ("x",))] + [
        (rng.choice(["start", "x"]), tuple(rng.choices(["a", "b", "x", "start"], k=2)))
        for _ in range(3)
    ]
    spelled = {"a": '"a"', "b": '"b"', "x": "x", "start": "root"}
    bodies = {
        name: " | ".join(" ".join(map(spelled.get, body)) for head, body in rules if head == name)
        for name in ("start", "x")
    }
    grammar = Grammar.from_gbnf(f"root ::= {bodies['start']}\nx ::= {bodies['x']}")
    oracle = Oracle([Term("a", "a"), Term("b", "b")], rules, "free", [])
    for text in (bytes(chars) for size in range(6) for chars in product(b"ab", repeat=size)):
        assert grammar.matches(text) == oracle.matches(text)
