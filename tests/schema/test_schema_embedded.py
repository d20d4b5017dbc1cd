"""The memory of a schema that is one part of a grammar."""

import json
import random
import re

import pytest
from schema_oracle import loads_strictly, validator_for
from walks import accepts_tokens, allowed_tokens, random_walk

from psc_local import Grammar, Vocabulary

SCHEMA = {
    "type": "object",
    "properties": {
        "a": {
            "type": "array",
            "items": {"type": "string", "pattern": "^[xy]{2}$"},
            "uniqueItems": True,
        },
        "b": {"type": "integer"},
    },
    "required": ["a", "b"],
    "additionalProperties": False,
}
JOINTS = [
    "<j>{}",
    '<j>{"',
    ">{",
    "}</",
    "]}",
    '1}</j><j>{"b"',
    '","xx"',
    '"xx",',
    '"],"',
    ',"a',
    "{}",
]
VOCABULARY = Vocabulary(
    [b"", b"", *(text.encode() for text in (*'{}[]",: abjxy01</>;', *JOINTS))], [0], {"<|call|>": 1}
)


def embedded():
    return Grammar.from_json_schema(SCHEMA, key_order="any", whitespace="compact")


def between_tags():
    call = Grammar.until("<j>") + embedded() + "</j>"
    return call.repeat(2, 3)


def after_a_token():
    return (Grammar.token("<|call|>") + "<j>" + embedded() + "</j>").repeat(2, 3)


def after_words():
    word = Grammar.from_lark('start: WORD+ ";"\nWORD: /[ab{}]+/\n%ignore " "')
    return (word + "<j>" + embedded() + "</j>").repeat(2, 3)


@pytest.mark.parametrize("built", [False, True])
@pytest.mark.parametrize("make", [between_tags, after_a_token, after_words])
def test_masks_are_exact_and_walks_finish(make, built):
    constraint, rng = make().compile(VOCABULARY), random.Random(5)
    if built:
        constraint.build(threads=1)
    for _ in range(15):
        text = random_walk(constraint, rng, 60).decode()
        calls = re.findall("<j>(.*?)</j>", text)
        assert len(calls) >= 2
        assert all(validator_for(SCHEMA).is_valid(loads_strictly(call)) for call in calls), text
        matcher = constraint.matcher()
        for _ in range(40):
            taken = [token for token in range(len(VOCABULARY)) if matcher.fork().advance(token)]
            assert allowed_tokens(matcher, VOCABULARY).tolist() == taken
            matcher.advance(rng.choice(taken))


def test_each_use_has_a_memory_of_its_own():
    grammar = between_tags()
    constraint, good = grammar.compile(VOCABULARY), '{"b":1,"a":["xy","xx"]}'
    for second in (good, "{}", '{"b":1}', '{"b":1,"b":1,"a":[]}', '{"b":1,"a":["xx","xx"]}'):
        text = f"a{{}}<j>{good}</j> <j>{second}</j>"
        assert grammar.matches(text) == accepts_tokens(constraint, text) == (second == good)


def test_the_shortest_completion_counts_the_required_keys(byte_vocabulary):
    def completion(other):
        matcher = Grammar.choice([embedded(), other]).compile(byte_vocabulary).matcher()
        return bytes(matcher.shortest_completion()).decode()

    assert completion("x" * 13) == "x" * 13
    assert json.loads(completion("x" * 15)) == {"a": [], "b": 0}
