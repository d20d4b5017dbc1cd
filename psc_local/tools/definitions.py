"""Tools, from each of the forms in which they are given."""

import inspect
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from psc_local.collector import collector_paused
from psc_local.errors import GrammarError, InputError
from psc_local.grammar.frontends.schema import read_schema, schema_document
from psc_local.grammar.grammar import Grammar
from psc_local.grammar.intermediate import compose
from psc_local.grammar.intermediate.spec import GrammarSpec
from psc_local.grammar.to_core.compiled import CompiledGrammar
from psc_local.tools.calls import CUSTOM_ARGUMENT

MAX_TOOLS = 1024
MAX_NAME_LENGTH = 128

_NAME = re.compile(rf"[\w.:/-]{{1,{MAX_NAME_LENGTH}}}")
_SCHEMA_KEYS = ("parameters", "inputSchema", "input_schema")
_GRAMMARS = {"lark": "Lark grammar", "regex": "regular expression"}


@dataclass(frozen=True, slots=True, eq=False)
class Tool:
    """Made by `read_tools`. Equal definitions give the same object while it is kept."""

    name: str
    description: str
    parameters: Mapping[str, Any]
    """The schema that the model is shown."""
    spec: GrammarSpec
    """The arguments as JSON, or a custom tool's input."""
    custom: bool = False
    is_free_text: bool = False


def read_tools(definitions: Sequence[object]) -> tuple[Tool, ...]:
    """From functions, Pydantic models, and OpenAI's or MCP's definitions. It needs no model."""
    tools = lower_tools(definitions)
    for tool in tools:
        _require_callable(tool)
    return tools


@lru_cache(MAX_TOOLS)
def _require_callable(tool: Tool) -> None:
    with _naming(tool.name):
        CompiledGrammar(tool.spec)


@collector_paused()
def lower_tools(definitions: Sequence[object]) -> tuple[Tool, ...]:
    """Quicker than `read_tools`: faults that only compiling finds are left in."""
    if not isinstance(definitions, list | tuple):
        raise InputError(f"tools must be a list, not {type(definitions).__name__}")
    if len(definitions) > MAX_TOOLS:
        raise InputError(f"there are more than MAX_TOOLS ({MAX_TOOLS:,}) tools")
    tools = tuple(_read(definition, number) for number, definition in enumerate(definitions, 1))
    for name, count in Counter(tool.name for tool in tools).items():
        if count > 1:
            raise InputError(f"tool {name!r}: {count} tools have this name")
    return tools


def _read(definition: object, number: int) -> Tool:
    if isinstance(definition, Tool):
        return definition
    if not callable(definition) and hasattr(definition, "model_dump"):  # from an SDK
        definition = definition.model_dump(by_alias=True, exclude_none=True)
    if isinstance(definition, Mapping):
        kind = definition.get("type") or "function"
        if kind not in ("function", "custom"):
            raise InputError(f"tool {number}: its type must be function or custom, not {kind!r}")
        body = definition.get(kind, definition)
        name = body.get("name") if isinstance(body, Mapping) else None
    elif callable(definition):
        kind, body, name = "function", None, getattr(definition, "__name__", None)
    else:
        raise InputError(f"tool {number}: expected a function, a Pydantic model or a dict")
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"tool {number}: its name must be 1 to {MAX_NAME_LENGTH} letters, digits and _.:/-, "
            f"not {name!r}"
        )
    with _naming(name):
        if body is None:
            return _from_python(name, definition)
        description = body.get("description") or ""
        if not isinstance(description, str):
            raise InputError("its description must be text")
        if kind == "custom":
            return _custom(_as_json([name, description, body.get("format") or {"type": "text"}]))
        schema: object = next((body[key] for key in _SCHEMA_KEYS if body.get(key) is not None), {})
        return _function(_as_json([name, description, schema, None]))


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Puts the tool's name into an error."""
    try:
        yield
    except GrammarError as error:
        error.reason = f"tool {name!r}: {error.reason}"
        raise
    except InputError as error:
        raise InputError(f"tool {name!r}: {error}") from None


def _as_json(data: object) -> bytes:
    try:
        return json.dumps(data, ensure_ascii=False).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"its definition is not JSON: {error}") from None


def _from_python(name: str, definition: Any) -> Tool:
    from psc_local.grammar.frontends.python_types import read_type

    python = read_type(definition)
    shown = dict(python.shown)
    stated = shown.pop("description", "")
    description = stated if isinstance(definition, type) else inspect.getdoc(definition) or ""
    return _function(_as_json([name, description, python.schema, shown]))


@lru_cache(MAX_TOOLS)
def _function(definition: bytes) -> Tool:
    name, description, schema, shown = json.loads(definition)
    if not isinstance(schema, dict):
        raise InputError("its parameters must be a JSON Schema of an object")
    kinds = schema.get("type", "object")
    if "object" not in (kinds if isinstance(kinds, list) else [kinds]):
        raise InputError(f"its parameters must be of type object, not {kinds!r}")
    document = schema_document((schema or {"properties": {}}) | {"type": "object"})
    spec = read_schema(document, close_objects=True, key_order="any")
    return Tool(name, description, shown or schema, spec)


@lru_cache(MAX_TOOLS)
def _custom(definition: bytes) -> Tool:
    name, description, form = json.loads(definition)
    kind = form.get("type") if isinstance(form, dict) else None
    spec, wanted = compose.text(), "Free text."
    if kind == "grammar":
        given = form.get("grammar", form)
        syntax = given.get("syntax") if isinstance(given, dict) else None
        if syntax not in tuple(_GRAMMARS) or not isinstance(source := given.get("definition"), str):
            raise InputError("its grammar needs a 'syntax' (lark or regex) and a 'definition'")
        grammar = Grammar.from_lark(source) if syntax == "lark" else Grammar.from_regex(source)
        if grammar.compiled.token_sets:
            raise GrammarError("a tool's input is text, so its grammar cannot name tokens")
        if any(placed.terminal.mark for placed in grammar.compiled.layout.terminals):
            raise GrammarError("distinct keys or items cannot be enforced inside a tool's input")
        spec, wanted = grammar.spec, f"Text that follows this {_GRAMMARS[syntax]}:\n{source}"
    elif kind != "text":
        raise InputError("its format must be of type text or grammar")
    properties = {CUSTOM_ARGUMENT: {"type": "string", "description": wanted}}
    parameters = {"type": "object", "properties": properties, "required": [CUSTOM_ARGUMENT]}
    return Tool(name, description, parameters, spec, custom=True, is_free_text=kind == "text")
