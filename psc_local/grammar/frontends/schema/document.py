"""From what a user hands over to the schema itself."""

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.schema.argument_forms import Schema
from psc_local.grammar.frontends.schema.notations import parse_schema_text
from psc_local.grammar.frontends.schema.wrappers import is_api_description, unwrap

if TYPE_CHECKING:
    from psc_local.grammar.frontends.python_types import PythonType

_DATA = (Mapping, list, tuple, set, str, bytes, int, float, os.PathLike, type(None))


def is_data(schema: object) -> bool:
    """As opposed to a Python type."""
    return isinstance(schema, _DATA)


def python_type(schema: object) -> "PythonType | None":
    if is_data(schema):
        return None
    from psc_local.grammar.frontends.python_types import PythonType, read_type

    return schema if isinstance(schema, PythonType) else read_type(schema)


def schema_document(schema: object) -> Schema:
    """Plain JSON data from data, text or a Python type, out of any wrapper. It reads no file."""
    if typed := python_type(schema):
        schema = typed.schema
    document = unwrap(parse_document(schema if isinstance(schema, str) else _serialise(schema)))
    if is_api_description(document):
        names = ", ".join(f"#{pointer}" for pointer in named_schemas(document)[:8])
        reason = "this describes an API: name one of its schemas after the file's name"
        raise GrammarError(f"{reason}, as in {names or '#/components/schemas/Pet'}")
    return require_schema(document)


def require_schema(document: Any) -> Schema:
    if not isinstance(document, dict | bool):
        found = json.dumps(document)[:40]
        raise GrammarError(f"a JSON Schema is an object, true or false, not {found}", pointer="")
    return document


def parse_document(text: str, suffix: str = "") -> Any:
    try:
        return parse_schema_text(text, suffix)
    except RecursionError:
        raise _too_deep() from None


def named_schemas(document: Any) -> list[str]:
    """Pointers to the schemas that a file keeps for reference."""
    pointers = []
    for path in (("components", "schemas"), ("definitions",), ("$defs",)):
        value = document
        for step in path:
            value = value.get(step) if isinstance(value, dict) else None
        if isinstance(value, dict):
            pointers += [f"/{'/'.join(path)}/{name}" for name in value]
    return pointers


def _serialise(schema: object) -> str:
    try:
        return json.dumps(schema, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise GrammarError(f"the schema is not JSON data: {error}") from None
    except RecursionError:
        raise _too_deep() from None


def _too_deep() -> LimitError:
    return LimitError("the schema's nesting is deeper than Python can read as JSON")
