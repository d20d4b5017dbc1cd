"""Which family a template belongs to, from how it writes a made-up call."""

from collections.abc import Callable
from typing import Any

from psc_local.errors import ModelError
from psc_local.tools.formats import ARGUMENTS, FORMATS, ID, NAME, PLAIN, CallFormat, Notation
from psc_local.tools.history import Message

_NAME, _ID, _DESCRIPTION = "probe_tool", "abcdefgh1", "Described7"
_WRITTEN = {
    Notation.JSON: '{"key": "value"}',
    Notation.XML: "<parameter=key>value</parameter></function>",
    Notation.GEMMA: '{key:<|"|>value<|"|>}',
}


def format_of(render: Callable[[list[Message], list[Message]], str]) -> CallFormat:
    """`render` takes messages and tools."""
    key = {"type": "string", "description": "A key"}
    parameters = {"type": "object", "properties": {"key": key}, "required": ["key"]}
    function: dict[str, Any] = {
        "name": _NAME,
        "description": _DESCRIPTION,
        "parameters": parameters,
    }
    call = {
        "id": _ID,
        "type": "function",
        "function": {"name": _NAME, "arguments": {"key": "value"}},
    }
    messages: list[Message] = [
        {"role": "user", "content": "Call it."},
        {"role": "assistant", "content": "", "tool_calls": [call]},
        {"role": "tool", "content": "Done.", "tool_call_id": _ID, "name": _NAME},
    ]
    try:
        text = _squeezed(render(messages, [{"type": "function", "function": function}]))
    except ModelError:
        return PLAIN
    matching = (form for form in FORMATS if _squeezed(_example(form)) in text)
    return next(matching, PLAIN) if _DESCRIPTION in text else PLAIN


def _example(form: CallFormat) -> str:
    call = form.spellings[0].replace(NAME, _NAME).replace(ID, _ID)
    return form.opening + call.replace(ARGUMENTS, _WRITTEN[form.notation]) + form.closing


def _squeezed(text: str) -> str:
    return "".join(text.split())
