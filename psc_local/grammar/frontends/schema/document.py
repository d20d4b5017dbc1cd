"""From what a user hands over to the schema itself."""

import json
from typing import Any

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.schema.argument_forms import KEYWORDS, Schema

_ENVELOPES = ("response_format", "json_schema", "function", "tools", "functions")
_PAYLOADS = ("schema", "parameters", "input_schema", "inputSchema")
_WRAPPER_TYPES = ("json_schema", "json_object", "function", "custom", "text")


def schema_document(schema: Schema | str | type) -> Schema:
    """Plain JSON data from data, text or a Pydantic model, out of any wrapper around it."""
    if hasattr(schema, "model_json_schema"):
        schema = schema.model_json_schema()
    try:
        document = _parse(schema if isinstance(schema, str) else _serialise(schema))
    except RecursionError:
        raise LimitError("the schema's nesting is deeper than Python can read as JSON") from None
    while (inner := _unwrap(document)) is not document:
        document = inner
    if not isinstance(document, dict | bool):
        found = json.dumps(document)[:40]
        raise GrammarError(f"a JSON Schema is an object, true or false, not {found}", pointer="")
    return document


def _serialise(schema: object) -> str:
    try:
        return json.dumps(schema, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise GrammarError(f"the schema is not JSON data: {error}") from None


def _parse(text: str) -> Any:
    try:
        return json.loads(text.removeprefix("\ufeff"), parse_float=_finite, parse_constant=_finite)
    except json.JSONDecodeError as error:
        reason = f"the schema is not JSON: {error.msg}"
        raise GrammarError(reason, line=error.lineno, column=error.colno) from None
    except ValueError as error:
        raise GrammarError(f"the schema holds an unusable number: {error}") from None


def _finite(text: str) -> float:
    number = float(text)
    if number - number != 0:
        raise ValueError(f"{text} is not a finite double")
    return number


def _unwrap(document: Any) -> Any:
    """What is inside one layer of wrapping, or the document itself if there is none."""
    if isinstance(document, list):
        return _only_tool(document)
    if not isinstance(document, dict):
        return document
    kind = document.get("type")
    if isinstance(document.get("format"), dict) and len(document) == 1:
        return document["format"]
    if kind not in _WRAPPER_TYPES and not KEYWORDS.keys().isdisjoint(document):
        return document
    for key in (*_ENVELOPES, *_PAYLOADS):
        if document.get(key) is not None:
            inner = document[key]
            is_tool = key == "function" and isinstance(inner, dict)
            return {**inner, "type": "function"} if is_tool else inner
    if kind == "json_object":
        return {"type": "object"}
    if kind == "function":
        return {"type": "object", "additionalProperties": False}
    if kind is not None or "name" in document:
        raise GrammarError(
            "this looks like a response format or a tool definition, but it holds no schema",
            pointer="",
        )
    return document


def _only_tool(tools: list[Any]) -> Any:
    if not tools or not all(_is_tool(tool) for tool in tools):
        return tools
    if len(tools) > 1:
        raise GrammarError(
            f"this is a list of {len(tools)} tool definitions: pass one of them, "
            "or join their parameters with anyOf",
            pointer="",
        )
    return tools[0]


def _is_tool(tool: Any) -> bool:
    return isinstance(tool, dict) and ("function" in tool or "name" in tool)
