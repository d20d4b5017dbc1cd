"""The memory beside the stack: whole masks against a list of all valid texts, and random walks."""

import json
import random
from itertools import combinations, permutations, product

import numpy as np
import pytest
from schema_oracle import loads_strictly, random_schema, spellings, validator_for
from walks import allowed_tokens, random_walk, tokenise

from psc_local import Grammar, Vocabulary, fill_bitmasks
from psc_local.errors import GrammarError

BIT = {"enum": [1, 2]}
ONE = {"const": 1}
LETTER = {"type": "string", "pattern": "^[abc]$", "maxLength": 1}


def closed(properties, **more):
    return {"type": "object", "properties": properties, "additionalProperties": False, **more}


def unique(items, **more):
    return {"type": "array", "items": items, "uniqueItems": True, **more}


def objects(keys, values):
    subsets = (some for size in range(len(keys) + 1) for some in combinations(keys, size))
    return [
        dict(zip(some, chosen, strict=True))
        for some in subsets
        for chosen in product(values, repeat=len(some))
    ]


def arrays(items, longest):
    return [list(some) for size in range(longest + 1) for some in product(items, repeat=size)]


ABC = dict.fromkeys("abc", BIT)
MAP = {"type": "object", "propertyNames": LETTER, "additionalProperties": BIT}
FLAT = objects("abc", [1, 2])
# Each schema has finitely many values, and they are all among those beside it.
FINITE = {
    "required": (closed(ABC, required=["c"]), FLAT),
    "counts": (closed(ABC, required=["b"], minProperties=2, maxProperties=2), FLAT),
    "few keys": (MAP, FLAT),
    "all of few keys": ({**MAP, "minProperties": 3}, FLAT),
    "dependencies": (
        closed(ABC, dependentRequired={"a": ["b"], "b": ["c"]}, maxProperties=2),
        FLAT,
    ),
    "one of": (
        closed(
            ABC,
            oneOf=[
                {"properties": {"a": ONE, "b": ONE}, "required": ["a"]},
                {"properties": {"b": ONE, "c": ONE}, "minProperties": 2},
            ],
        ),
        FLAT,
    ),
    "witness": ({**MAP, "not": {"additionalProperties": ONE}}, FLAT),
    "ambiguous": (
        {"anyOf": [closed(ABC, required=["a", "b"]), closed({"b": ONE, "c": BIT}, required=["c"])]},
        FLAT,
    ),
    "integers": (unique({"type": "integer", "minimum": 9, "maximum": 11}), arrays([9, 10, 11], 3)),
    "letters": (unique(LETTER, minItems=2), arrays("abc", 3)),
    "unique objects": (
        unique(closed({"a": BIT, "b": ONE}, required=["a"]), maxItems=3),
        arrays(objects("ab", [1, 2]), 3),
    ),
    "unique maps": (
        unique({**MAP, "additionalProperties": ONE, "minProperties": 2}, maxItems=2),
        arrays(objects("abc", [1]), 2),
    ),
    "sets of sets": (unique(unique(BIT), minItems=4, maxItems=4), arrays(arrays([1, 2], 2), 4)),
    "unique or short": (
        {"anyOf": [unique(LETTER), {"type": "array", "items": LETTER, "maxItems": 2}]},
        arrays("abc", 3),
    ),
    "needed later": (
        unique(False, prefixItems=[LETTER, LETTER, {"const": "a"}], minItems=3),
        arrays("abc", 3),
    ),
    "contained": (
        unique(
            LETTER,
            allOf=[
                {"contains": {"enum": ["a", "b"]}, "maxContains": 1},
                {"contains": {"enum": ["b", "c"]}, "minContains": 2},
            ],
        ),
        arrays("abc", 3),
    ),
}


def vocabulary_from(texts, rng):
    """Single characters, and pieces long enough to hold whole members and items."""
    pieces = {char for text in texts for char in text}
    for text in rng.choices(texts, k=250):
        start = rng.randrange(len(text))
        pieces.add(text[start : start + rng.randint(2, 14)])
    return Vocabulary([b"", *sorted(piece.encode() for piece in pieces)], end_tokens=[0])


@pytest.mark.parametrize("name", FINITE)
def test_every_answer_of_a_matcher_agrees_with_the_list_of_valid_texts(name, tmp_path):
    schema, values = FINITE[name]
    rng, validator = random.Random(name), validator_for(schema)

    def texts_of(some):
        return [text.replace(" ", "") for value in some for text in spellings(value)]

    valid = set(texts_of(filter(validator.is_valid, values)))
    prefixes = {text[:end] for text in valid for end in range(len(text) + 1)}
    samples = [*texts_of(rng.choices(values, k=50)), *sorted(valid), '{"a":1,"a":2,"a":1}']
    vocabulary = vocabulary_from(samples, rng)
    pieces = [vocabulary.token_bytes(token).decode() for token in range(len(vocabulary))]
    grammar = Grammar.from_json_schema(schema, whitespace="compact", key_order="any")
    built = grammar.compile(vocabulary)
    built.build(output=tmp_path / "built.psc", threads=1)
    for constraint in (
        grammar.compile(vocabulary),
        grammar.compile(vocabulary, cache_bytes=0),
        built,
    ):
        matcher = constraint.matcher()
        for _ in range(8):
            text = ""
            matcher.reset()
            while text not in valid:
                allowed = [
                    t for t, piece in enumerate(pieces) if piece and text + piece in prefixes
                ]
                taken = [t for t in range(len(pieces)) if matcher.fork().advance(t)]
                assert taken == allowed, text
                assert allowed_tokens(matcher, vocabulary).tolist() == allowed, text
                rests = [whole[len(text) :] for whole in valid if whole.startswith(text)]
                completion = "".join(pieces[token] for token in matcher.shortest_completion())
                assert completion in rests, text
                if "uniqueItems" not in json.dumps(schema):
                    assert len(completion) == min(map(len, rests)), text
                forced = matcher.forced_bytes().decode()
                assert all(rest.startswith(forced) for rest in rests), text
                for piece in rng.sample(pieces[1:], 3):
                    error = grammar.first_error(text + piece)
                    good = max(
                        n for n in range(len(text + piece) + 1) if (text + piece)[:n] in prefixes
                    )
                    assert error.column == good + 1 if error else text + piece in valid
                assert matcher.advance(rng.choice(allowed))
                matcher.rollback()
                token = rng.choice(allowed)
                assert matcher.advance(token)
                text += pieces[token]
            assert allowed_tokens(matcher, vocabulary).tolist() == [0] and grammar.matches(text)


@pytest.mark.parametrize("seed", range(6))
def test_random_schemas_have_no_dead_end_and_no_repeated_key(seed):
    rng = random.Random(seed)
    joints = ['",', '":', '"}', '"]', '","a":', '","', "1,1", '{"a"', '"a","a"', "},{", "],[", "{}"]
    tokens = [*(bytes([byte]) for byte in range(256)), *map(str.encode, joints), b""]
    vocabulary = Vocabulary(tokens, end_tokens=[len(tokens) - 1])
    walked = 0
    for _ in range(25):
        schema = rng.choice([random_schema(rng), unique(random_schema(rng, 2), minItems=seed % 4)])
        try:
            grammar = Grammar.from_json_schema(schema, whitespace="compact", key_order="any")
        except GrammarError:
            continue
        constraint, validator = grammar.compile(vocabulary), validator_for(schema)
        for _ in range(5):
            text = random_walk(constraint, rng, 40)
            assert text is not None, schema
            assert validator.is_valid(loads_strictly(text)), (schema, text)
            walked += 1
    assert walked > 50


@pytest.mark.parametrize(
    "first, second, equal",
    [
        ("1", "1.0", True),
        ("100", "1E+2", True),
        ("0", "-0.0", True),
        ("0.1", "0.10000000000000000001", True),
        ("9007199254740993", "9007199254740992", False),
        ("1", "true", False),
        ('"1"', "1", False),
        ('"😀/"', r'"\ud83d\uDE00\/"', True),
        ('{"a":1,"b":[2]}', '{ "b": [2.0], "\\u0061": 1 }', True),
        ('{"a":1,"b":2}', '{"a":2,"b":1}', False),
        ("[1,2]", "[2,1]", False),
        ("[]", "{}", False),
    ],
)
def test_items_are_compared_by_value(first, second, equal):
    grammar = Grammar.from_json_schema({"uniqueItems": True})
    text = f"[{first}, null, {second}]"
    assert grammar.matches(text) == validator_for({"uniqueItems": True}).is_valid(json.loads(text))
    assert grammar.matches(text) != equal


def test_a_number_is_refused_before_it_can_only_be_a_repeat():
    grammar = Grammar.from_json_schema(unique({"type": "number", "minimum": 1, "maximum": 1}))
    assert grammar.first_error("[1.0, 1]").column == 5
    grammar = Grammar.from_json_schema(unique({"type": "string"}))
    assert "without a repeat" in str(grammar.first_error('["a", "a"]'))


def test_declared_order_holds_beside_the_memory():
    schema = {"properties": ABC, "minProperties": 3, "maxProperties": 4}
    grammar = Grammar.from_json_schema(schema)
    for keys in (some for size in range(6) for some in permutations("abcxy", size)):
        ranks = [min(key, "x") for key in keys]
        text = json.dumps(dict.fromkeys(keys, 1))
        assert grammar.matches(text) == (3 <= len(keys) <= 4 and ranks == sorted(ranks)), text
    assert not grammar.matches('{"a": 1, "x": 1, "\\u0078": 1}')


def test_masks_in_a_batch_and_under_a_real_vocabulary(real_vocabulary):
    schema = {
        "properties": {
            "name": {"type": "string", "maxLength": 20},
            "tags": unique({"type": "string"}),
        },
        "required": ["name", "tags"],
    }
    constraint = Grammar.from_json_schema(schema, key_order="any").compile(real_vocabulary)
    matcher, forks = constraint.matcher(), []
    for token in tokenise(
        real_vocabulary, '{"tags": ["red", "re", "blue"], "x": {}, "name": "A b c"}'
    ):
        assert matcher.advance(token)
        forks.append(matcher.fork())
    rows = np.empty((len(forks), (len(real_vocabulary) + 31) // 32), np.int32)
    fill_bitmasks([fork.fork() for fork in forks], rows)
    marks = [
        t for t in range(len(real_vocabulary)) if set(real_vocabulary.token_bytes(t)) & set(b'",]}')
    ]
    for fork, row in zip(forks, rows, strict=True):
        bits = np.unpackbits(row.view(np.uint8), bitorder="little")
        assert [t for t in marks if bits[t]] == [t for t in marks if fork.fork().advance(t)]


def test_deep_and_long_texts_need_no_recursion():
    grammar = Grammar.from_json_schema({}, key_order="any")
    assert grammar.matches('{"a":' * 30_000 + "1" + "}" * 30_000)
    assert not grammar.matches('{"a":' * 30_000)
    numbers = list(range(3000))
    grammar = Grammar.from_json_schema({"uniqueItems": True})
    assert grammar.matches(json.dumps(numbers))
    text = json.dumps([*numbers, 7])
    assert grammar.first_error(text).column == len(text)
