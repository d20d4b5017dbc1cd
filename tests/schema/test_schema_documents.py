"""Schemas as libraries and APIs hand them over."""

import datetime
import decimal
import enum
import json
import random
import uuid
from typing import Annotated, Literal

import pydantic
import pytest
from walks import random_walk

from psc_local import Grammar
from psc_local.errors import GrammarError
from psc_local.grammar.frontends.schema import read_schema, schema_document

SCHEMA = {"type": "object", "properties": {"name": {"type": "string"}, "schema": {}}}
FUNCTION = {"name": "f", "description": "d", "parameters": SCHEMA}
TOOL = {"type": "function", "function": FUNCTION}
NAMED = {"name": "f", "strict": True, "schema": SCHEMA}
RESPONSE_FORMAT = {"type": "json_schema", "json_schema": NAMED}


@pytest.mark.parametrize(
    "wrapped",
    [
        SCHEMA,
        "\ufeff" + json.dumps(SCHEMA),
        NAMED,
        RESPONSE_FORMAT,
        {"model": "m", "response_format": RESPONSE_FORMAT},
        {"type": "json_schema", **NAMED},
        {"format": {"type": "json_schema", **NAMED}},
        {"type": "json_object", "schema": SCHEMA},
        FUNCTION,
        TOOL,
        {"type": "function", **FUNCTION},
        [TOOL],
        {"tools": [TOOL]},
        {"name": "f", "input_schema": SCHEMA},
        {"name": "f", "inputSchema": SCHEMA},
    ],
)
def test_wrappers_are_removed(wrapped):
    assert schema_document(wrapped) == SCHEMA


def test_wrappers_that_imply_a_schema():
    any_object = Grammar.from_json_schema({"type": "json_object"})
    assert any_object.matches('{"a": 1}') and not any_object.matches("[]")
    no_arguments = Grammar.from_json_schema({"type": "function", "function": {"name": "f"}})
    assert no_arguments.matches("{}") and not no_arguments.matches('{"a": 1}')


def test_a_schema_with_an_annotation_named_like_a_wrapper_stays():
    schema = {"type": "string", "name": "n", "parameters": {"type": "null"}}
    assert schema_document(schema) == schema


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([TOOL, TOOL], "list of 2 tool definitions"),
        ({"type": "json_schema", "json_schema": {"name": "f"}}, "holds no schema"),
        ({"type": "text"}, "holds no schema"),
        ("[1]", "an object, true or false"),
        ('{\n "type": }', "line 2, column 10"),
        ('{"maximum": NaN}', "NaN"),
        ('{"maximum": 1e999}', "1e999"),
        ({"enum": {1, 2}}, "not JSON data"),
    ],
)
def test_what_is_no_schema_is_named(document, message):
    with pytest.raises(GrammarError, match=message):
        schema_document(document)


def test_a_schema_that_constrains_nothing_gets_a_notice(caplog):
    read_schema({"city": "string"})
    assert "allows any JSON" in caplog.text


class Size(enum.Enum):
    SMALL = "small"
    LARGE = "large"


class Cat(pydantic.BaseModel):
    kind: Literal["cat"]
    lives: int = pydantic.Field(ge=1, le=9)


class Dog(pydantic.BaseModel):
    kind: Literal["dog"]
    weight: float = pydantic.Field(gt=0, lt=90.5)


class Home(pydantic.BaseModel):
    pet: Annotated[Cat | Dog, pydantic.Field(discriminator="kind")]
    code: str = pydantic.Field(pattern="^[A-Z]{2}-[0-9]+$", max_length=6)
    sizes: set[Size]
    place: tuple[int, bool]
    counts: dict[Size, bool]
    since: datetime.date
    key: uuid.UUID
    rent: decimal.Decimal = decimal.Decimal(1)
    neighbour: "Home | None" = None


def test_a_pydantic_model_in_both_directions(byte_vocabulary):
    grammar = Grammar.from_json_schema(Home, whitespace="compact", close_objects=True)
    constraint, rng = grammar.compile(byte_vocabulary), random.Random(1)
    texts = list(filter(None, (random_walk(constraint, rng, 2000) for _ in range(20))))
    assert len(texts) > 5
    for text in texts:
        assert isinstance(Home.model_validate_json(text), Home)
    home = Home(
        pet=Dog(kind="dog", weight=0.5),
        code="AB-12",
        sizes={Size.LARGE, Size.SMALL},
        place=(1, True),
        counts={Size.LARGE: False},
        since=datetime.date(2024, 2, 29),
        key=uuid.UUID(int=5),
    )
    assert grammar.matches(home.model_copy(update={"neighbour": home}).model_dump_json())


def test_a_schema_in_the_style_of_zod():
    grammar = Grammar.from_json_schema(
        {
            "$schema": "http://json-schema.org/draft-07/schema#",
            "$ref": "#/definitions/user",
            "definitions": {
                "user": {
                    "type": "object",
                    "properties": {
                        "id": {"type": "integer", "exclusiveMinimum": 0, "maximum": 2**53 - 1},
                        "boss": {"$ref": "#/definitions/user/properties/id"},
                        "mail": {"anyOf": [{"not": {}}, {"type": "string", "format": "email"}]},
                    },
                    "required": ["id"],
                    "additionalProperties": False,
                }
            },
        }
    )
    assert grammar.matches('{"id": 9007199254740991, "boss": 1, "mail": "a@b.org"}')
    assert not grammar.matches('{"id": 1, "boss": 0}')
    assert not grammar.matches('{"id": 1, "mail": null}')
