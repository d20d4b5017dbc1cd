"""One small grammar for each fault that users have reported against other engines."""

import json
from pathlib import Path

import pytest
from walks import accepts_tokens

from psc_local import Grammar

CASES = json.loads((Path(__file__).parent / "data/reported-cases.json").read_text("utf-8"))


@pytest.fixture(params=CASES, ids=lambda case: case["id"])
def case(request):
    return request.param


@pytest.fixture
def grammar(case):
    return getattr(Grammar, f"from_{case['kind']}")(case["source"])


def test_matches(case, grammar):
    assert list(filter(grammar.matches, case["accept"] + case["reject"])) == case["accept"]


def test_token_by_token(case, grammar, real_vocabulary):
    constraint = grammar.compile(real_vocabulary)
    texts = case["accept"] + case["reject"]
    assert [text for text in texts if accepts_tokens(constraint, text)] == case["accept"]
