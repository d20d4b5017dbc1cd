"""One small grammar for each fault reported against other engines, and each that we have had."""

import json
from pathlib import Path

import pytest
from walks import accepts_tokens, tokenise

from psc_local import Grammar

CASES = [
    case
    for name in ("reported-cases.json", "grammar-cases.json")
    for case in json.loads((Path(__file__).parent / "data" / name).read_text("utf-8"))
]


@pytest.fixture(params=CASES, ids=lambda case: case["id"])
def case(request):
    return request.param


@pytest.fixture
def grammar(case):
    constructor = "builtin" if case["kind"] == "builtin" else f"from_{case['kind']}"
    return getattr(Grammar, constructor)(case["source"], **case.get("options", {}))


def test_matches(case, grammar):
    assert list(filter(grammar.matches, case["accept"] + case["reject"])) == case["accept"]


def test_token_by_token(case, grammar, real_vocabulary):
    constraint = grammar.compile(real_vocabulary)
    texts = case["accept"] + case["reject"]
    assert [text for text in texts if accepts_tokens(constraint, text)] == case["accept"]
    matcher = constraint.matcher()
    if "prefix" in case and all(map(matcher.advance, tokenise(real_vocabulary, case["prefix"]))):
        assert all(map(matcher.advance, matcher.shortest_completion()))
        assert matcher.is_complete()
