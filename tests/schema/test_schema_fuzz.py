"""Random schemas against `jsonschema`, in both directions."""

import json
import random

import pytest
from schema_oracle import random_schema, random_value, spellings, validator_for
from walks import random_walk

from psc_local import Grammar
from psc_local.errors import GrammarError
from psc_local.grammar.frontends.schema import read_schema, schema_document

SEEDS = range(8)
SCHEMAS_PER_SEED = 40


def compiled(rng, **options):
    """Most random schemas. The others use what is refused, or accept nothing."""
    count = 0
    for _ in range(SCHEMAS_PER_SEED):
        schema = random_schema(rng)
        try:
            grammar = Grammar.from_json_schema(schema, **options)
        except GrammarError:
            continue
        count += 1
        yield schema, grammar
    assert count > SCHEMAS_PER_SEED / 2


@pytest.mark.parametrize("seed", SEEDS)
def test_a_value_is_accepted_in_some_key_order_exactly_if_it_is_valid(seed):
    rng = random.Random(seed)
    values = [random_value(rng) for _ in range(60)]
    values = [(value, texts) for value in values if len(texts := spellings(value)) <= 12]
    for schema, grammar in compiled(rng):
        validator = validator_for(schema)
        for value, texts in values:
            assert any(map(grammar.matches, texts)) == validator.is_valid(value), (schema, value)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_under_any_order_each_spelling_is_judged_as_its_value(seed):
    rng = random.Random(500 + seed)
    values = [random_value(rng) for _ in range(60)]
    values = [(value, spellings(value)[-3:]) for value in values]
    for schema, grammar in compiled(rng, key_order="any"):
        validator = validator_for(schema)
        for value, texts in values:
            assert set(map(grammar.matches, texts)) == {validator.is_valid(value)}, (schema, value)


@pytest.mark.parametrize("seed", SEEDS)
def test_finished_walks_are_valid(seed, byte_vocabulary):
    rng = random.Random(1000 + seed)
    finished = 0
    for schema, grammar in compiled(rng, whitespace="compact", close_objects=seed % 2 == 1):
        validator, constraint = validator_for(schema), grammar.compile(byte_vocabulary)
        for text in filter(None, (random_walk(constraint, rng) for _ in range(8))):
            finished += 1
            assert validator.is_valid(json.loads(text)), (schema, text)
    assert finished > SCHEMAS_PER_SEED


def damaged(rng, value):
    if rng.random() < 0.06:
        return rng.choice([random_value(rng), "#/a/0", "(", "http://[", -1, 1e308, 10**400])
    if isinstance(value, list):
        return [damaged(rng, item) for item in value]
    if isinstance(value, dict):
        strays = ["$id", "$ref", "$anchor", "$dynamicRef", "$schema", "$defs", "items", "schema"]
        keys = [rng.choice(strays) if rng.random() < 0.05 else key for key in value]
        return {key: damaged(rng, item) for key, item in zip(keys, value.values(), strict=True)}
    return value


@pytest.mark.parametrize("lenient", [False, True])
def test_damaged_schemas_raise_only_grammar_errors(lenient):
    rng = random.Random(7)
    refused = 0
    for _ in range(800):
        try:
            read_schema(schema_document({"not": damaged(rng, random_schema(rng))}), lenient=lenient)
        except GrammarError as error:
            refused += 1
            assert error.pointer is not None
    assert 100 < refused < 750
