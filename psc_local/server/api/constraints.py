"""The many ways in which a request can ask for a format."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from psc_local.server.api.fields import Fields
from psc_local.server.errors import refusal
from psc_local.server.jobs import GrammarText

_ANY_OBJECT = '{"type": "object"}'


def read_constraint(body: Fields, formats: Fields) -> GrammarText | None:
    """`formats` is `response_format` or `text.format`."""
    found = [*_response_format(formats), *_structured_outputs(body.within("structured_outputs"))]
    found += _named(body, {"grammar": _grammar, "json_schema": _schema})
    found += _named(body, {f"guided_{name}": read for name, read in _VLLM.items()})
    if len(found) > 1:
        raise refusal(found[1].param, f"only one format can hold, and {found[0].param} gives one")
    return found[0] if found else None


def _response_format(fields: Fields) -> Iterator[GrammarText]:
    kind = fields.one_of("type", "text", "json_object", "json_schema")
    if kind == "json_object":
        yield from _named(fields, {"schema": _schema}) or [
            GrammarText("json_schema", _ANY_OBJECT, fields.param("type"))
        ]
    elif kind == "json_schema":
        inner = fields.within("json_schema") if "json_schema" in fields else fields
        inner.ignore("name", "strict")  # it is always strict
        schema, description = inner.require("schema", dict, bool), inner.get("description", str)
        if description and isinstance(schema, dict) and description != schema.get("description"):
            schema["description"] = f"{description}\n{schema.get('description', '')}".strip()
        inner.finish()
        yield _schema(schema, inner.param("schema"))
    elif kind is None and ("schema" in fields or "json_schema" in fields):
        fields.require("type")
    fields.finish()


def _structured_outputs(fields: Fields) -> Iterator[GrammarText]:
    yield from _named(fields, _VLLM)
    if fields.get("json_object", bool):
        yield GrammarText("json_schema", _ANY_OBJECT, fields.param("json_object"))
    # Whitespace is always fixed, objects are always closed, and there is nothing to fall back to.
    fields.ignore("disable_any_whitespace", "disable_additional_properties", "disable_fallback")
    fields.finish()


def _named(
    fields: Fields, readers: dict[str, Callable[[Any, str], GrammarText]]
) -> list[GrammarText]:
    values = {name: fields.any(name) for name in readers}
    if values.get("grammar") == "":  # as llama-server's own clients send it
        del values["grammar"]
    given = {name: value for name, value in values.items() if value is not None}
    return [readers[name](value, fields.param(name)) for name, value in given.items()]


def _schema(value: Any, param: str) -> GrammarText:
    return GrammarText("json_schema", _as_json(value), param)


def _grammar(value: Any, param: str) -> GrammarText:
    return GrammarText("grammar", _text(value, param), param)


def _structural_tag(value: Any, param: str) -> GrammarText:
    return GrammarText("structural_tag", _as_json(value), param)


def _regex(value: Any, param: str) -> GrammarText:
    return GrammarText("regex", _text(value, param), param)


def _choice(value: Any, param: str) -> GrammarText:
    if not isinstance(value, list):
        raise refusal(param, "must be an array of strings", "invalid_type")
    return GrammarText("choice", json.dumps(value), param)


def _as_json(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _text(value: Any, param: str) -> str:
    if not isinstance(value, str):
        raise refusal(param, "must be a string", "invalid_type")
    return value


_VLLM: dict[str, Callable[[Any, str], GrammarText]] = {
    "json": _schema,
    "regex": _regex,
    "choice": _choice,
    "grammar": _grammar,
    "structural_tag": _structural_tag,
}
