"""Schemas that are large, and schemas as users have written them."""

import json
import random
from pathlib import Path

import pytest
from schema_oracle import validator_for
from walks import accepts_tokens

from psc_local import Grammar

CASES = json.loads((Path(__file__).parents[1] / "data/failing-schemas.json").read_text("utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reported_case(case, real_vocabulary):
    grammar = Grammar.from_json_schema(case["source"], **case.get("options", {}))
    constraint, texts = grammar.compile(real_vocabulary), case["accept"] + case["reject"]
    assert list(filter(grammar.matches, texts)) == case["accept"]
    assert [text for text in texts if accepts_tokens(constraint, text)] == case["accept"]


def completed(grammar, vocabulary):
    matcher = grammar.compile(vocabulary).matcher()
    assert matcher.allowed_count()
    text = b"".join(map(vocabulary.token_bytes, matcher.shortest_completion()))
    assert grammar.matches(text)
    return json.loads(text)


def test_thousands_of_optional_properties(byte_vocabulary):
    properties = {f"p{number}": {"type": "integer"} for number in range(2000)}
    grammar = Grammar.from_json_schema(
        {"type": "object", "properties": properties, "required": ["p900"]}
    )
    assert grammar.matches('{"p3": 1, "p900": 1, "p1999": 1, "other": []}')
    for keys in (["p900", "p3"], ["p3", "p901"], ["other", "p900"]):
        assert not grammar.matches(json.dumps(dict.fromkeys(keys, 1)))
    assert completed(grammar, byte_vocabulary) == {"p900": 0}


def test_many_dependencies(byte_vocabulary):
    names = [f"p{number}" for number in range(60)]
    schema = {
        "type": "object",
        "dependentRequired": {name: [names[(at + 30) % 60]] for at, name in enumerate(names)},
        "required": ["p1"],
    }
    grammar = Grammar.from_json_schema(schema)
    assert completed(grammar, byte_vocabulary).keys() == {"p1", "p31"}


@pytest.mark.parametrize("key_order", ["declared", "any"])
@pytest.mark.parametrize("guarded", [True, False])
def test_hundreds_of_conditional_tools(guarded, key_order):
    def tool(number):
        test = {"properties": {"name": {"enum": [f"tool{number}", number % 7]}}}
        arguments = {"properties": {f"a{number}": {"type": "null"}}, "required": [f"a{number}"]}
        return {
            "if": {**test, "required": ["name"]} if guarded else test,
            "then": {"properties": {"arguments": arguments}, "required": ["arguments"]},
        }

    schema = {"properties": {"name": {}, "arguments": {}}, "allOf": list(map(tool, range(200)))}
    grammar, validator = (
        Grammar.from_json_schema(schema, key_order=key_order),
        validator_for(schema),
    )
    names = [{}, *({"name": name} for name in ("tool5", "tool199", "other", 5, True))]
    keys = [[], ["a5"], ["a199"], [f"a{number}" for number in range(5, 200, 7)]]
    values = [{**name, "arguments": dict.fromkeys(some)} for name in names for some in keys]
    for value in (*values, *names, 1):
        assert grammar.matches(json.dumps(value)) == validator.is_valid(value), value


def test_a_long_minimum_length_finishes(byte_vocabulary):
    grammar = Grammar.from_json_schema({"type": "string", "minLength": 100_000})
    assert len(completed(grammar, byte_vocabulary)) == 100_000


def test_many_distinct_keys_and_items_finish(byte_vocabulary):
    grammar = Grammar.from_json_schema({"type": "object", "minProperties": 120})
    assert len(completed(grammar, byte_vocabulary)) == 120
    items = {"type": "integer", "minimum": 1, "maximum": 60}
    schema = {"type": "array", "items": items, "uniqueItems": True, "minItems": 60}
    assert sorted(completed(Grammar.from_json_schema(schema), byte_vocabulary)) == [*range(1, 61)]


def test_bounds_hold_for_numbers_with_an_exponent():
    rng = random.Random(3)
    numbers = [0, 1e-7, 1.5e-7, 2.25e-5, 1e16, 1.25e16, 3e100, 5e-324, 1.7e308, 1e-100, 10**23]
    numbers += [-number for number in numbers]
    for _ in range(40):
        low, high = sorted(rng.sample(numbers, 2))
        schema = {
            rng.choice(["minimum", "exclusiveMinimum"]): low,
            rng.choice(["maximum", "exclusiveMaximum"]): high,
        }
        schema = rng.choice([schema, {"not": schema}])
        grammar, validator = Grammar.from_json_schema(schema), validator_for(schema)
        for number in numbers:
            assert grammar.matches(json.dumps(number)) == validator.is_valid(number), schema


def test_nullable_adds_to_the_type_and_says_where_it_cannot(caplog):
    nullable = {"type": "integer", "nullable": True, "minimum": 1}
    assert Grammar.from_json_schema(nullable).matches("null")
    assert not Grammar.from_json_schema({"not": nullable}).matches("null")
    assert not Grammar.from_json_schema({**nullable, "nullable": False}).matches("null")
    assert not caplog.text
    assert not Grammar.from_json_schema({"items": {**nullable, "enum": [1]}}).matches("[null]")
    assert "nullable does not allow null at #/items" in caplog.text


def test_a_wide_one_of_whose_tag_is_optional():
    def branch(number):
        settings = {"properties": {f"s{number}": {"type": "null"}}}
        return {"properties": {"kind": {"const": number}, "settings": settings}}

    schema = {"oneOf": [{"required": ["other"]}, *map(branch, range(40))]}
    grammar, validator = Grammar.from_json_schema(schema, key_order="any"), validator_for(schema)
    all_but_one = {f"s{number}": 1 for number in range(1, 40)}
    for kind in ({}, {"kind": 7}, {"kind": 40}, {"kind": 7, "other": 1}, {"kind": 40, "other": 1}):
        for settings in ({}, {"settings": {"s7": 1}}, {"settings": all_but_one}):
            value = {**settings, **kind}
            assert grammar.matches(json.dumps(value)) == validator.is_valid(value), value
