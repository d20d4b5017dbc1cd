"""Each keyword, on texts whose validity `jsonschema` confirms."""

import json

import pytest
from schema_oracle import validator_for

from psc_local import Grammar

DRAFT_4 = {"$schema": "http://json-schema.org/draft-04/schema#"}
DRAFT_7 = {"$schema": "http://json-schema.org/draft-07/schema#"}
INTEGER, STRING = {"type": "integer"}, {"type": "string"}

CASES = {
    "any value": (True, ['[1e5, {"a": null}]', '"\\u00e9"', "-0.5"], []),
    "types": ({"type": ["null", "integer"]}, ["null", "-7"], ["1.5", "true", '"1"']),
    "enum": (
        {"enum": ['a"é', 1.0, False, [1], {"k": None}]},
        ['"a\\"é"', "1", "1.0", "false", "[1]", '{"k": null}'],
        ['"a"', "0", "true", "[true]", "[1, 1]", "{}", '{"k": null, "x": 1}'],
    ),
    "enum under other keywords": (
        {"enum": ["a", "abc", 3, 4, 4.5], "maxLength": 2, "multipleOf": 2},
        ['"a"', "4"],
        ['"abc"', "3", "4.5"],
    ),
    "lone surrogate": ({"enum": ["\ud800", "a"]}, ['"\\ud800"'], ['"\\ud801"']),
    "not a constant": (
        {"not": {"enum": [0, 1, "a", [1]]}},
        ["2", "1.5", '"b"', "[]", "[1, 1]"],
        ["1", "1.0", "1e0", "-0", "1.00000000000000000001", '"\\u0061"', "[1.0]"],
    ),
    "not an integer": ({"not": INTEGER}, ["0.5"], ["1", "1.0", "1.5e1", "1.00000000000000000001"]),
    "length counts characters": (
        {"minLength": 2, "maxLength": 2},
        ['"🦔é"', '"\\ud83e\\udd94\\n"'],
        ['"🦔"', '"\\ud83e\\udd94"', '"abc"'],
    ),
    "pattern sees decoded text": ({"pattern": '^a"'}, ['"\\u0061\\"z"'], ['"ba\\""']),
    "oneOf with a discriminator that is required beside it": (
        {
            "required": ["k"],
            "oneOf": [{"properties": {"k": {"enum": ks}}} for ks in ([1, 2], [2, 3], [4])],
        },
        ['{"k": 1}', '{"k": 3}', '{"k": 4}'],
        ['{"k": 2}', "{}", "1"],
    ),
    "unevaluated beside anyOf": (
        {
            "anyOf": [{"properties": {"a": INTEGER}}, {"properties": {"b": INTEGER}}],
            "unevaluatedProperties": False,
        },
        ['{"a": 1, "b": 1}', '{"b": 1}'],
        ['{"a": 1, "b": "s"}', '{"c": 1}'],
    ),
    "spaces that only ECMAScript knows": ({"pattern": "^\\s$"}, ['"\\u00a0"'], ['"\\ufeff"']),
    "letters that only Python knows": ({"pattern": "^\\W$"}, ['"€"'], ['"é"']),
    "keys that only Python matches": (
        {"patternProperties": {"^.+$": INTEGER}},
        ['{"a": 1, "": "s"}'],
        ['{"a\\r": "s"}', '{"a\\n": "s"}'],
    ),
    "tuple": (
        {"prefixItems": [INTEGER, STRING], "items": False, "minItems": 1},
        ["[1]", '[1, "a"]'],
        ["[]", '["a"]', '[1, "a", 2]'],
    ),
    "old tuple": (
        {**DRAFT_7, "items": [INTEGER], "additionalItems": STRING},
        ["[]", '[1, "a", "b"]'],
        ["[1, 2]"],
    ),
    "contains": (
        {"contains": INTEGER, "minContains": 2, "maxContains": 3},
        ['[1, "a", 2]', "[1, 2, 3, null]"],
        ["[]", '[1, "a"]', "[1, 2, 3, 4]", "[1, 2, 3, 4.0]"],
    ),
    "unique constants": (
        {"items": {"enum": ["a", "b", 1.0]}, "uniqueItems": True},
        ['["b", 1, "a"]', "[]"],
        ['["a", "b", "a"]', "[1, 1.0]"],
    ),
    "declared keys cannot return as extras": (
        {"properties": {"a": INTEGER}},
        ['{"a": 1, "b": "x"}', '{"ab": "x"}'],
        ['{"a": 1, "a": "x"}', '{"\\u0061": "x"}'],
    ),
    "overlapping patterns": (
        {
            "properties": {"ab": {"maximum": 5}},
            "patternProperties": {"^a": INTEGER, "b$": {"minimum": 2}},
            "additionalProperties": STRING,
        },
        ['{"ab": 3, "axb": 9, "z": "s", "b": 2.5}'],
        ['{"ab": 1}', '{"ab": 6}', '{"axb": 2.5}', '{"z": 1}'],
    ),
    "property names": (
        {"propertyNames": {"maxLength": 1}, "properties": {"ab": {}}},
        ['{"a": 1}'],
        ['{"ab": 1}', '{"cd": 1}'],
    ),
    "repeated keys count once": (
        {"properties": {"a": {}}, "minProperties": 2, "maxProperties": 3},
        ['{"a": 1, "x": 2}'],
        ['{"x": 1, "x": 2}', '{"a": 1}', '{"a": 1, "x": 2, "y": 3, "z": 4}'],
    ),
    "a repeated key overwrites its evidence": (
        {"not": {"additionalProperties": INTEGER}},
        ['{"x": "s"}', '{"y": 1, "x": "s"}'],
        ['{"x": "s", "x": 1}', "{}"],
    ),
    "dependencies": (
        {
            **DRAFT_7,
            "properties": {"a": {}, "b": {}},
            "dependencies": {"b": ["a"], "a": {"required": ["c"]}},
        },
        ["{}", '{"a": 1, "b": 1, "c": 1}'],
        ['{"b": 1}', '{"a": 1}'],
    ),
    "oneOf of open objects": (
        {
            "type": "object",
            "oneOf": [{"required": ["a"]}, {"properties": {"b": INTEGER}, "required": ["b"]}],
        },
        ['{"a": 1}', '{"b": 1}', '{"a": 1, "b": "x"}'],
        ["{}", '{"a": 1, "b": 1}', '{"b": 1, "a": 1}'],
    ),
    "if": (
        {"if": {"minimum": 10}, "then": {"multipleOf": 10}, "else": {"maximum": 3}},
        ["20", "3", '"s"'],
        ["15", "4"],
    ),
    "recursion": (
        {"type": "array", "items": {"$ref": "#"}, "maxItems": 2},
        ["[[], [[[]]]]"],
        ["[[1]]", "[[[], [], []]]"],
    ),
    "recursion under negation": (
        {"type": "array", "items": {"not": {"$ref": "#"}}},
        ["[]", "[[[]]]", "[1]"],
        ["[[]]", "[[1]]"],
    ),
    "$ref has siblings": (
        {"$defs": {"a/b": INTEGER}, "$ref": "#/$defs/a~1b", "minimum": 5},
        ["5"],
        ["4", '"s"'],
    ),
    "$ref hid its siblings": (
        {
            **DRAFT_7,
            "definitions": {"n": INTEGER},
            "not": {"$ref": "#/definitions/n", "minimum": 5},
        },
        ['"s"'],
        ["4", "5"],
    ),
    "ids and anchors": (
        {
            "$id": "urn:example:root",
            "$defs": {"n": {"$id": "urn:example:n", "$defs": {"m": {"$anchor": "m", **INTEGER}}}},
            "$ref": "urn:example:n#m",
        },
        ["1"],
        ['"s"'],
    ),
    "exclusive flag": ({**DRAFT_4, "minimum": 1, "exclusiveMinimum": True}, ["1.5"], ["1", "1.0"]),
    "unevaluated": (
        {
            "allOf": [{"properties": {"a": {}}}],
            "properties": {"b": {}},
            "unevaluatedProperties": False,
        },
        ['{"a": 1, "b": 1}'],
        ['{"c": 1}'],
    ),
    "annotations": ({**STRING, "format": "colour", "x-note": {"type": 5}}, ['"?"'], ["1"]),
}


@pytest.mark.parametrize(("schema", "valid", "invalid"), CASES.values(), ids=CASES)
def test_keyword(schema, valid, invalid):
    grammar, validator = Grammar.from_json_schema(schema), validator_for(schema)
    for text in valid + invalid:
        assert validator.is_valid(json.loads(text)) == (text in valid), text
        assert grammar.matches(text) == (text in valid), text


@pytest.mark.parametrize("least", [0, 1, 2, 5, 8, 9])
@pytest.mark.parametrize("most", [9, 10, 16, 17, 23, 2**31, None])
def test_every_item_count(least, most):
    bounds = {"minItems": least} | ({} if most is None else {"maxItems": most})
    grammar = Grammar.from_json_schema({"items": INTEGER, **bounds})
    accepted = [count for count in range(26) if grammar.matches(json.dumps([0] * count))]
    assert accepted == list(range(least, min(most or 25, 25) + 1))


def test_properties_keep_their_declared_order():
    grammar = Grammar.from_json_schema({"properties": {"z": {}, "m": {}, "a": {}}})
    assert grammar.matches('{"z": 1, "a": 1}')
    assert not grammar.matches('{"a": 1, "z": 1}')


@pytest.mark.parametrize(
    ("whitespace", "accepted"),
    [("compact", [0]), ("spaced", [1]), ("flexible", [0, 1, 2, 3])],
)
def test_whitespace(whitespace, accepted):
    value = {"a": [1, {}], "b": []}
    texts = [
        json.dumps(value, separators=(",", ":")),
        json.dumps(value),
        json.dumps(value, indent=4),
        '{ "a"\t: [ 1 ,\r\n{ } ] , "b" : [ ] }',
        "[" + " " * 65 + "]",
        "[1, " + " " * 64 + "2]",
        "[] ",
    ]
    grammar = Grammar.from_json_schema(True, whitespace=whitespace)
    assert [index for index, text in enumerate(texts) if grammar.matches(text)] == accepted


@pytest.mark.parametrize(
    ("schema", "kept", "lost"),
    [
        ({"properties": {"a": {}}}, '{"a": {"x": 1}}', '{"x": 1}'),
        (
            {"allOf": [{"properties": {"a": {}}}, {"properties": {"b": {}}}]},
            '{"a": 1, "b": 1}',
            '{"x": 1}',
        ),
        ({"properties": {"a": {}}, "required": ["b"]}, '{"b": 1}', '{"b": 1, "x": 1}'),
        ({"properties": {}, "patternProperties": {"^p": {}}}, '{"p1": 1}', '{"x": 1}'),
        ({"properties": {"a": {}}, "additionalProperties": True}, '{"x": 1}', None),
        ({"properties": {}, "minProperties": 1}, '{"x": 1}', None),
    ],
)
def test_closing_objects(schema, kept, lost):
    closed = Grammar.from_json_schema(schema, close_objects=True)
    assert closed.matches(kept)
    if lost:
        assert Grammar.from_json_schema(schema).matches(lost)
        assert not closed.matches(lost)


def test_closing_does_not_loosen_a_negated_object():
    schema = {"not": {"properties": {"a": INTEGER}}}
    assert not Grammar.from_json_schema(schema, close_objects=True).matches('{"x": 1}')
