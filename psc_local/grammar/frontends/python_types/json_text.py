"""`Json[T]`: a string that holds JSON. A string's content is regular, so its depth is bounded."""

import json
import re
from collections.abc import Callable
from typing import Any

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.python_types.bounds import WHOLE_NUMBER, number_lookaheads
from psc_local.grammar.frontends.python_types.refinements import Json, as_enforced, either, whole
from psc_local.grammar.frontends.schema.argument_forms import KEYWORDS, TYPES

MAX_UNTYPED_DEPTH = 3
MAX_REFERENCES = 3

_CHARACTER = r'(?:[^"\\\x00-\x1f]|\\["\\/bfnrt])'
_BOUNDS = {"minimum": "ge", "exclusiveMinimum": "gt", "maximum": "le", "exclusiveMaximum": "lt"}
_UNDERSTOOD = {
    *("type", "enum", "const", "anyOf", "$ref", "minLength", "maxLength", *_BOUNDS),
    *("items", "prefixItems", "minItems", "maxItems", "properties", "required"),
    "additionalProperties",
}


class JsonText:
    def __init__(self, resolve: Callable[[Json], Json]) -> None:
        self._resolve = resolve

    def regex(self, schema: Json) -> str:
        return whole(self._value(schema, MAX_UNTYPED_DEPTH, MAX_REFERENCES))

    def _value(self, schema: Any, depth: int, references: int) -> str:
        schema = as_enforced(schema) if isinstance(schema, dict) else {}
        if others := KEYWORDS.keys() & schema.keys() - _UNDERSTOOD:
            reason = "only plain types, bounds and lengths can be enforced inside Json[...]"
            raise GrammarError(f"{reason}, and this one needs {min(others)}")
        if "$ref" in schema:
            target = self._resolve(schema)
            return self._value(target, depth, references - 1) if references else either()
        if "anyOf" in schema:
            return either(*(self._value(each, depth, references) for each in schema["anyOf"]))
        if "const" in schema or "enum" in schema:
            return either(*map(_constant, schema.get("enum", [schema.get("const")])))
        kinds = [schema["type"]] if "type" in schema else TYPES if depth else TYPES[:-2]
        depth -= "type" not in schema

        def inner(part: Any) -> str:
            return self._value(part, depth, references)

        return either(*(_of_kind(kind, schema, inner) for kind in kinds))


def _of_kind(kind: str, schema: Json, inner: Callable[[Any], str]) -> str:
    if kind in ("integer", "number"):
        bounds = number_lookaheads({name: schema.get(key) for key, name in _BOUNDS.items()})
        short_fraction = r"|(?:0|[1-9][0-9]{0,8})\.[0-9]{1,6}" * (kind == "number")
        return f"{bounds}-?(?:{WHOLE_NUMBER}{short_fraction})"
    if kind == "string":
        return f'"{_CHARACTER}{{{schema.get("minLength", 0)},{schema.get("maxLength", "")}}}"'
    if kind == "array" and "prefixItems" in schema:
        return rf"\[{', ?'.join(map(inner, schema['prefixItems']))}\]"
    if kind == "array":
        items = _list(inner(schema.get("items")), schema.get("minItems", 0), schema.get("maxItems"))
        return rf"\[{items}\]"
    if kind == "object" and "properties" in schema:
        members = (
            f"{_constant(key)}: ?{inner(each)}" for key, each in schema["properties"].items()
        )
        return rf"\{{{', ?'.join(members)}\}}"
    if kind == "object":
        member = f'"{_CHARACTER}*": ?{inner(schema.get("additionalProperties"))}'
        return rf"\{{{_list(member, 0, None)}\}}"
    return "null" if kind == "null" else "(?:true|false)"


def _list(item: str, least: int, most: int | None) -> str:
    if most == 0:
        return ""
    more = f"{{{max(least - 1, 0)},{'' if most is None else most - 1}}}"
    return f"(?:{item}(?:, ?{item}){more}){'?' * (least == 0)}"


def _constant(value: Any) -> str:
    return re.escape(json.dumps(value, ensure_ascii=False))
