"""`jsonschema` as the judge of schema grammars, and random schemas and values to put before it."""

import json
from fractions import Fraction
from itertools import permutations, product

import jsonschema
import referencing


def _exact_multiple_of(validator, divisor, instance, schema):
    """`jsonschema` divides doubles, and so denies that 0.07 is a multiple of 0.01."""
    if validator.is_type(instance, "number") and (
        abs(instance) == float("inf") or Fraction(repr(instance)) % Fraction(repr(divisor))
    ):
        yield jsonschema.ValidationError(f"{instance} is no multiple of {divisor}")


def validator_for(schema):
    draft = jsonschema.validators.validator_for(schema, default=jsonschema.Draft202012Validator)
    exact = jsonschema.validators.extend(draft, {"multipleOf": _exact_multiple_of})
    checker = jsonschema.Draft202012Validator.FORMAT_CHECKER
    # With an empty registry, nothing is ever fetched.
    return exact(schema, format_checker=checker, registry=referencing.Registry())


KEYS = ["a", "b", "c", "ab"]
_STRINGS = ["", "a", "b", "ab", "ba", "abc", "é\n", "2024-02-29"]
_NUMBERS = [-3, -1, 0, 1, 2, 3, 4, 6, 10, 15, -0.5, 0.25, 1.5, 2.5]
_TYPES = ["null", "boolean", "integer", "number", "string", "array", "object"]
_PATTERNS = ["^a", "b", "^[a-c]{2}", "^(ab|c)", "a.*c"]


def random_value(rng, depth=2):
    kind = rng.randrange(7 if depth else 4)
    if kind == 0:
        return rng.choice([None, True, False])
    if kind <= 2:
        return rng.choice(_NUMBERS)
    if kind == 3:
        return rng.choice(_STRINGS)
    if kind == 4:
        return [random_value(rng, depth - 1) for _ in range(rng.randrange(4))]
    return {key: random_value(rng, depth - 1) for key in rng.sample(KEYS, rng.randrange(4))}


def random_schema(rng, depth=3, inside=False):
    """References to the root appear only inside arrays and objects, where they make no cycle."""
    if rng.random() < 0.08:
        return rng.choice([True, False, {"$ref": "#"} if inside else {}])

    def same():
        return random_schema(rng, depth - 1, inside)

    def inner():
        return random_schema(rng, depth - 1, True)

    def some(make, most=3):
        return [make() for _ in range(rng.randint(1, most))]

    def keys():
        return rng.sample(KEYS, rng.randint(1, 2))

    leaves = [
        lambda: {"type": rng.choice(_TYPES)},
        lambda: {"type": rng.sample(_TYPES, 2)},
        lambda: {"const": random_value(rng, 1)},
        lambda: {"enum": some(lambda: random_value(rng, rng.randrange(2)), 4)},
        lambda: {rng.choice(["minimum", "exclusiveMinimum"]): rng.choice(_NUMBERS)},
        lambda: {rng.choice(["maximum", "exclusiveMaximum"]): rng.choice(_NUMBERS)},
        lambda: {"multipleOf": rng.choice([2, 3, 0.5, 1.5, 10])},
        lambda: {rng.choice(["minLength", "maxLength"]): rng.randrange(4)},
        lambda: {"pattern": rng.choice(_PATTERNS)},
        lambda: {"format": "date"},
        lambda: {rng.choice(["minItems", "maxItems"]): rng.randrange(4)},
        lambda: {rng.choice(["minProperties", "maxProperties"]): rng.randrange(3)},
        lambda: {"required": keys()},
        lambda: {"dependentRequired": {rng.choice(KEYS): keys()}},
    ]
    branches = [
        lambda: {rng.choice(["allOf", "anyOf", "oneOf"]): some(same)},
        lambda: {"oneOf": some(same)},
        lambda: {"not": same()},
        lambda: {key: same() for key in ["if", *rng.sample(["then", "else"], rng.randint(1, 2))]},
        lambda: {"dependentSchemas": {rng.choice(KEYS): same()}},
        lambda: {"properties": {key: inner() for key in keys()}},
        lambda: {"properties": {key: inner() for key in keys()}, "required": keys()},
        lambda: {"patternProperties": {rng.choice(_PATTERNS): inner()}},
        lambda: {"additionalProperties": rng.choice([False, inner()])},
        lambda: {"propertyNames": random_schema(rng, 0)},
        lambda: {rng.choice(["unevaluatedProperties", "unevaluatedItems"]): inner()},
        lambda: {"items": inner()},
        lambda: {"items": {"enum": some(lambda: random_value(rng, 0), 4)}, "uniqueItems": True},
        lambda: {"items": inner(), "uniqueItems": True},
        lambda: {"prefixItems": some(inner, 2)},
        lambda: {"contains": inner()},
        lambda: {"contains": inner(), rng.choice(["minContains", "maxContains"]): rng.randrange(3)},
    ]
    schema = {}
    for _ in range(rng.randint(1, 3)):
        schema |= rng.choice(branches if depth and rng.random() < 0.7 else leaves)()
    return schema


def spellings(value):
    """The value's texts, with the members of its objects in every order."""
    if isinstance(value, list):
        return [f"[{', '.join(items)}]" for items in product(*map(spellings, value))]
    if isinstance(value, dict):
        members = [[f'"{key}": {text}' for text in spellings(value[key])] for key in value]
        chosen = product(*members)
        return ["{" + ", ".join(order) + "}" for some in chosen for order in permutations(some)]
    return [json.dumps(value, ensure_ascii=False)]


def loads_strictly(text):
    """Fails on a repeated key."""

    def distinct(pairs):
        assert len(dict(pairs)) == len(pairs), text
        return dict(pairs)

    return json.loads(text, object_pairs_hook=distinct)
