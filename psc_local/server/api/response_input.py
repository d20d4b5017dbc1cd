"""The items of a Responses request, as chat messages."""

from typing import Any

from psc_local.server.api.fields import Fields
from psc_local.server.errors import refusal
from psc_local.server.jobs import Json

_CALLS = {"function_call": ("function", "arguments"), "custom_tool_call": ("custom", "input")}
_RESULTS = ("function_call_output", "custom_tool_call_output")
_TEXT_PARTS = ("input_text", "output_text", "text", "refusal", "reasoning_text", "summary_text")


def as_messages(items: str | list[Any]) -> list[Json]:
    if isinstance(items, str):
        return [{"role": "user", "content": items}]
    messages: list[Json] = []
    for index, value in enumerate(items):
        item = Fields(value, f"input[{index}]")
        kind = item.one_of("type", "message", "reasoning", *_CALLS, *_RESULTS) or "message"
        if kind == "reasoning":
            texts = [_text(item, name) for name in ("content", "summary") if name in item]
            if text := next(filter(None, texts), None):
                _turn(messages, joins=False)["reasoning_content"] = text
        elif kind in _CALLS:
            tool, payload = _CALLS[kind]
            call = {"name": item.require("name", str), payload: item.require(payload, str)}
            calls = _turn(messages, joins=True).setdefault("tool_calls", [])
            calls.append({"id": item.require("call_id", str), "type": tool, tool: call})
        elif kind in _RESULTS:
            result = {
                "tool_call_id": item.require("call_id", str),
                "content": _text(item, "output"),
            }
            messages.append({"role": "tool", **result})
        elif (role := item.require("role", str)) == "assistant":
            is_begun = bool(messages) and messages[-1].get("content") == ""
            _turn(messages, joins=is_begun)["content"] = _text(item, "content")
        else:
            messages.append({"role": role, "content": _text(item, "content")})
    return messages


def _turn(messages: list[Json], *, joins: bool) -> Json:
    """Reasoning, text and calls are items of their own, but one message."""
    if not (joins and messages and messages[-1]["role"] == "assistant"):
        messages.append({"role": "assistant", "content": ""})
    return messages[-1]


def _text(item: Fields, name: str) -> str:
    content = item.require(name, str, list)
    if isinstance(content, str):
        return content
    texts = []
    for index, value in enumerate(content):
        path = item.param(f"{name}[{index}]")
        part = Fields(value, path)
        kind = part.require("type", str)
        if kind not in _TEXT_PARTS:
            raise refusal(path, f"only text is supported, not {kind[:40]}", "unsupported_value")
        texts.append(part.require("refusal" if kind == "refusal" else "text", str))
    return "\n".join(texts)
