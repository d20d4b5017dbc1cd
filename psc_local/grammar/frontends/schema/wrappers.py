"""The response formats and tool definitions that APIs put around a schema."""

from typing import Any

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.schema.argument_forms import KEYWORDS

_ENVELOPES = ("response_format", "json_schema", "function", "tools", "functions")
_PAYLOADS = ("schema", "parameters", "input_schema", "inputSchema")
_WRAPPER_TYPES = ("json_schema", "json_object", "function", "custom", "text")


def unwrap(document: Any) -> Any:
    while (inner := _unwrap_once(document)) is not document:
        document = inner
    return document


def is_api_description(document: Any) -> bool:
    """An OpenAPI file, which holds schemas but is none."""
    return (
        isinstance(document, dict)
        and not document.keys().isdisjoint(("openapi", "swagger", "asyncapi", "components"))
        and KEYWORDS.keys().isdisjoint(document)
    )


def _unwrap_once(document: Any) -> Any:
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
