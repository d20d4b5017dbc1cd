"""The keywords that constrain a value, and the form that each one's argument must have."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

Schema: TypeAlias = dict[str, Any] | bool

TYPES = ("null", "boolean", "integer", "number", "string", "array", "object")


class Form(NamedTuple):
    description: str
    fits: Callable[[Any], bool]


def _is_schema(argument: Any) -> bool:
    return isinstance(argument, dict | bool)


def _is_number(argument: Any) -> bool:
    return type(argument) in (int, float)


def _is_list_of(argument: Any, fits: Callable[[Any], bool]) -> bool:
    return isinstance(argument, list) and all(map(fits, argument))


def _is_names(argument: Any) -> bool:
    return _is_list_of(argument, lambda name: isinstance(name, str))


def _is_map_of(argument: Any, fits: Callable[[Any], bool]) -> bool:
    return isinstance(argument, dict) and all(map(fits, argument.values()))


_SCHEMA = Form("a schema", _is_schema)
_SCHEMAS = Form("a list of schemas", lambda x: _is_list_of(x, _is_schema))
_SCHEMA_MAP = Form("an object whose values are schemas", lambda x: _is_map_of(x, _is_schema))
_ITEMS = Form("a schema or a list of schemas", lambda x: _is_schema(x) or _SCHEMAS.fits(x))
_DEPENDENCIES = Form(
    "an object whose values are schemas or lists of names",
    lambda x: _is_map_of(x, lambda value: _is_schema(value) or _is_names(value)),
)
_STRING = Form("a string", lambda x: isinstance(x, str))
_NUMBER = Form("a number", _is_number)
_EXCLUSIVE = Form("a number", lambda x: isinstance(x, int | float))
_COUNT = Form("a whole number, zero or more", lambda x: _is_number(x) and x >= 0 and x == int(x))

KEYWORDS: dict[str, Form] = {
    "type": Form(
        f"one of {', '.join(TYPES)}, or a list of them",
        lambda x: x in TYPES or _is_list_of(x, TYPES.__contains__),
    ),
    "enum": Form("a list", lambda x: isinstance(x, list)),
    "const": Form("a value", lambda _: True),
    "multipleOf": Form("a number above zero", lambda x: _is_number(x) and x > 0),
    "required": Form("a list of names", _is_names),
    "uniqueItems": Form("true or false", lambda x: isinstance(x, bool)),
    "items": _ITEMS,
    **dict.fromkeys(("minimum", "maximum"), _NUMBER),
    **dict.fromkeys(("exclusiveMinimum", "exclusiveMaximum"), _EXCLUSIVE),
    **dict.fromkeys(("pattern", "format", "$ref", "$dynamicRef", "$recursiveRef"), _STRING),
    **dict.fromkeys(("minLength", "maxLength", "minItems", "maxItems"), _COUNT),
    **dict.fromkeys(("minContains", "maxContains", "minProperties", "maxProperties"), _COUNT),
    **dict.fromkeys(("allOf", "anyOf", "oneOf", "prefixItems"), _SCHEMAS),
    **dict.fromkeys(("not", "if", "then", "else", "contains", "propertyNames"), _SCHEMA),
    **dict.fromkeys(("additionalItems", "additionalProperties"), _SCHEMA),
    **dict.fromkeys(("unevaluatedItems", "unevaluatedProperties"), _SCHEMA),
    **dict.fromkeys(("properties", "patternProperties"), _SCHEMA_MAP),
    **dict.fromkeys(("dependencies", "dependentRequired", "dependentSchemas"), _DEPENDENCIES),
}

SCHEMA_MAPS = frozenset(
    ("$defs", "definitions", "properties", "patternProperties", "dependencies", "dependentSchemas")
)


def subschema_paths(schema: dict[str, Any]) -> Iterator[tuple[str | int, ...]]:
    """Where the objects are that this schema holds as subschemas."""
    for keyword, argument in schema.items():
        form = KEYWORDS.get(keyword)
        if form in (_SCHEMA, _ITEMS) and isinstance(argument, dict):
            yield (keyword,)
        elif form in (_SCHEMAS, _ITEMS) and isinstance(argument, list):
            yield from ((keyword, i) for i, item in enumerate(argument) if isinstance(item, dict))
        elif keyword in SCHEMA_MAPS and isinstance(argument, dict):
            yield from ((keyword, key) for key, item in argument.items() if isinstance(item, dict))
