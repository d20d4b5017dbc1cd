"""What is refused, how it is named, and what leniency and the limits do."""

import pytest

from psc_local import Grammar
from psc_local.errors import GrammarError, InputError, LimitError
from psc_local.grammar.frontends.schema import read_schema

UNENFORCEABLE = [
    (
        {"properties": {"a/b": {"not": {"uniqueItems": True}}}},
        "/properties/a~1b/not/uniqueItems",
        '{"a/b": [1, 2]}',
    ),
    ({"not": {"uniqueItems": True}}, "/not/uniqueItems", "[1, 2]"),
    ({"pattern": "(a+)\\1"}, "/pattern", '"b"'),
    ({"not": {"pattern": "(a+)\\1"}}, "/not/pattern", '"b"'),
    (
        {"patternProperties": {"(a+)\\1": {}}, "additionalProperties": False},
        "/patternProperties",
        '{"aa": 1}',
    ),
    ({"$ref": "other.json#/a"}, "/$ref", "1"),
    ({"items": {"$ref": "#/$defs/missing"}}, "/items/$ref", "[1]"),
    ({"multipleOf": 0.123456789}, "/multipleOf", "1"),
    ({"contains": {}, "unevaluatedItems": False}, "/unevaluatedItems", "[1]"),
]


@pytest.mark.parametrize(("schema", "pointer", "text"), UNENFORCEABLE)
def test_a_keyword_is_refused_or_dropped_by_name(schema, pointer, text):
    with pytest.raises(GrammarError) as caught:
        Grammar.from_json_schema(schema)
    assert caught.value.pointer == pointer
    assert caught.value.reason.startswith(pointer.rpartition("/")[2])
    loosened = Grammar.from_json_schema(schema, lenient=True)
    assert loosened.dropped == (str(caught.value),)
    assert loosened.matches(text)


def test_what_cannot_matter_is_not_refused():
    schema = {"type": "string", "uniqueItems": True, "$defs": {"unused": {"$ref": "other.json"}}}
    assert Grammar.from_json_schema(schema).matches('"a"')


@pytest.mark.parametrize(
    "schema",
    [
        {"type": "str"},
        {"required": True},
        {"minLength": -1},
        {"maximum": "5"},
        {"multipleOf": 0},
        {"properties": {"a": "string"}},
        {"anyOf": {}},
        {"$schema": "http://json-schema.org/draft-03/schema#", "$id": "old"},
    ],
)
def test_a_malformed_keyword_is_an_error_even_with_leniency(schema):
    with pytest.raises(GrammarError) as caught:
        read_schema({"items": schema}, lenient=True)
    assert caught.value.pointer == f"/items/{next(iter(schema))}"


def test_an_unknown_whitespace_style_is_named():
    with pytest.raises(InputError, match="flexible, spaced, compact"):
        read_schema(True, whitespace="tight")
    with pytest.raises(InputError, match="declared, any"):
        Grammar.from_json_schema(True, key_order="sorted")


def needing(**properties):
    return {"type": "object", "properties": properties, "required": list(properties)}


@pytest.mark.parametrize("key_order", ["declared", "any"])
@pytest.mark.parametrize(
    ("schema", "pointer", "reason"),
    [
        (False, "", "this allows nothing"),
        (needing(a={}, b=False), "/properties/b", "this allows nothing"),
        (
            needing(a=needing(n={"type": "integer", "minimum": 3, "maximum": 2})),
            "/properties/a/properties/n",
            "minimum and maximum contradict",
        ),
        (
            needing(s={"type": "string", "pattern": "^a{3}$", "maxLength": 2, "minLength": 1}),
            "/properties/s",
            "pattern and maxLength contradict",
        ),
        (
            {"$ref": "#/$defs/a", "$defs": {"a": {"type": "string", "enum": [1]}}},
            "/$defs/a",
            "type and enum contradict",
        ),
        (
            {"allOf": [needing(a={"type": "null"}), {"properties": {"a": {"type": "string"}}}]},
            "/allOf/1/properties/a",
            "contradicts #/allOf/0/properties/a",
        ),
        (
            {"type": "object", "required": ["a"], "additionalProperties": False},
            "",
            "required and additionalProperties contradict",
        ),
        (needing(next={"$ref": "#"}), "", "without end"),
        (
            needing(
                a={
                    "type": "array",
                    "items": {"type": "boolean"},
                    "uniqueItems": True,
                    "minItems": 3,
                }
            ),
            "/properties/a",
            "items, uniqueItems and minItems contradict",
        ),
    ],
)
def test_a_contradiction_is_named(schema, pointer, reason, key_order):
    with pytest.raises(GrammarError, match=reason) as caught:
        Grammar.from_json_schema(schema, key_order=key_order)
    assert caught.value.pointer == pointer


@pytest.mark.parametrize(
    "impossible", [{"type": "string", "pattern": "^a$", "minLength": 2}, {"$ref": "#/$defs/loop"}]
)
def test_a_key_is_not_offered_if_its_object_could_not_be_finished(impossible):
    loop = needing(next={"$ref": "#/$defs/loop"})
    schema = {"properties": {"a": needing(b=impossible)}, "$defs": {"loop": loop}}
    grammar = Grammar.from_json_schema(schema, key_order="any")
    assert grammar.first_error('{"a": {}}').column == 4


@pytest.mark.parametrize(
    "schema",
    [
        {"$ref": "#"},
        {"anyOf": [{"type": "null"}, {"not": {"$ref": "#"}}]},
        {
            "$defs": {"a": {"$ref": "#/$defs/b"}, "b": {"$ref": "#/$defs/a"}},
            "items": {"$ref": "#/$defs/a"},
        },
    ],
)
def test_reference_cycles(schema):
    with pytest.raises(GrammarError, match="cycle"):
        read_schema(schema)


def nested(wrap, depth, schema):
    for _ in range(depth):
        schema = wrap(schema)
    return schema


def doubling(depth):
    """Each level uses the one below twice, once negated."""
    levels = {"0": {"pattern": "a"}}
    for level in range(1, depth):
        below = {"$ref": f"#/$defs/{level - 1}"}
        levels[str(level)] = {
            "if": below,
            "then": {"pattern": f"b{level}"},
            "else": {"pattern": "c"},
        }
    return {"$defs": levels, "$ref": f"#/$defs/{depth - 1}"}


@pytest.mark.parametrize(
    ("schema", "name"),
    [
        (nested(lambda schema: {"allOf": [schema]}, 100, {"type": "null"}), "MAX_NESTING"),
        ("[" * 100_000, "nesting"),
        (nested(lambda schema: {"items": schema}, 5000, {}), "nesting"),
        (
            {
                "allOf": [
                    {"anyOf": [{"required": [f"a{i}"]}, {"required": [f"b{i}"]}]} for i in range(40)
                ]
            },
            "MAX_ALTERNATIVES",
        ),
        ({"contains": {"type": "null"}, "minContains": 10**8}, "MAX_STEPS"),
        ({"patternProperties": {f"x{i}y": {"minimum": i} for i in range(30)}}, "MAX_KEY_KINDS"),
        ({"not": {"prefixItems": [{"type": "null"}] * 5000}}, "MAX_STEPS"),
        ({"minLength": 10**30}, "MAX_COUNT"),
        (doubling(28), "MAX_CONDITION_LENGTH"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_limits_are_named(schema, name):
    with pytest.raises(LimitError, match=name):
        Grammar.from_json_schema(schema)


def size(schema):
    spec = read_schema(schema)
    return len(spec.terminals) + sum(map(len, spec.rules.values()))


def test_large_schemas_give_small_grammars():
    assert size({"enum": [f"item {number}" for number in range(5000)]}) < 5
    assert size({"type": "string", "maxLength": 5000}) < 5
    bounded = {"type": "array", "minItems": 3, "maxItems": 10**6}
    assert size(nested(lambda items: {**bounded, "items": items}, 3, {"type": "null"})) < 400
    assert size({"properties": {f"p{number}": {"type": "null"} for number in range(300)}}) < 2000


def test_a_wide_one_of_stays_within_the_limits():
    tagged = [{"properties": {"tag": {"const": n}}, "required": ["tag"]} for n in range(1000)]
    grammar = Grammar.from_json_schema({"oneOf": tagged})
    assert grammar.matches('{"tag": 999}') and not grammar.matches('{"tag": 1000}')
    assert size({"oneOf": [{"const": f"zone {n}", "title": "Zone"} for n in range(3000)]}) < 5


def test_deep_nesting_of_values_is_no_problem():
    schema = nested(lambda items: {"type": "array", "items": items}, 300, {"type": "null"})
    assert Grammar.from_json_schema(schema).matches("[" * 300 + "null" + "]" * 300)
