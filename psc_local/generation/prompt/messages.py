"""OpenAI's chat messages, checked and brought into the one form that templates get."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from psc_local.errors import InputError
from psc_local.tools.calls import CUSTOM_ARGUMENT
from psc_local.tools.history import Message

Messages: TypeAlias = Sequence[Mapping[str, Any]]

_ROLES = ("system", "developer", "user", "assistant", "tool")
_TEXT_PARTS = ("text", "input_text", "output_text")


def as_messages(prompt: str | Messages) -> list[Message]:
    """Content becomes text, arguments become a dict, and each result gets its tool's name."""
    given = [{"role": "user", "content": prompt}] if isinstance(prompt, str) else prompt
    if not isinstance(given, Sequence) or not given:
        raise InputError("a prompt is a string or a list of at least one message")
    messages: list[Message] = []
    unanswered: list[Message] = []
    for number, original in enumerate(given, 1):
        place = f"message {number}"
        message = _message(original, place)
        if message["role"] == "assistant":
            if calls := original.get("tool_calls"):
                message["tool_calls"] = _calls(calls, number)
            unanswered += message.get("tool_calls", ())
        elif message["role"] == "tool":
            call = _answered_call(original.get("tool_call_id"), unanswered, place)
            message |= {"tool_call_id": call["id"], "name": call["function"]["name"]}
        messages.append(message)
    return messages


def require_unicode(text: str, name: str) -> None:
    try:
        text.encode()
    except UnicodeEncodeError as error:
        raise InputError(f"{name} is not valid Unicode at character {error.start + 1}") from None


def _message(given: object, place: str) -> Message:
    wanted = f"{place} needs a 'role' (system, user, assistant or tool) and text as 'content'"
    if not isinstance(given, Mapping) or given.get("role") not in _ROLES:
        raise InputError(wanted)
    role, content = given["role"], given.get("content")
    if content is None and role == "assistant" and given.get("tool_calls"):
        content = ""
    if isinstance(content, list | tuple):
        content = "\n".join(_text_of(part, place) for part in content)
    if not isinstance(content, str):
        raise InputError(wanted)
    require_unicode(content, place)
    message = {"role": "system" if role == "developer" else role, "content": content}
    reasoning = given.get("reasoning_content")
    if role == "assistant" and reasoning and isinstance(reasoning, str):
        require_unicode(reasoning, f"the reasoning of {place}")
        message["reasoning_content"] = reasoning
    return message


def _text_of(part: object, place: str) -> str:
    kind = part.get("type") if isinstance(part, Mapping) else type(part).__name__
    text = part.get("text") if isinstance(part, Mapping) else None
    if kind not in _TEXT_PARTS or not isinstance(text, str):
        raise InputError(f"{place}: only text can be content, not a part of type {kind!r}")
    return text


def _calls(given: object, message: int) -> list[Message]:
    if not isinstance(given, list | tuple):
        raise InputError(f"message {message}: 'tool_calls' must be a list")
    calls = []
    for number, call in enumerate(given, 1):
        place = f"message {message}, call {number}"
        body = call.get("function") or call.get("custom") if isinstance(call, Mapping) else None
        if not isinstance(body, Mapping) or not isinstance(body.get("name"), str):
            raise InputError(f"{place} needs a 'function' with a 'name' and 'arguments'")
        function = {"name": body["name"], "arguments": _arguments(call, body, place)}
        identity = str(call.get("id") or f"call_{message}_{number}")
        require_unicode(identity + json.dumps(function, ensure_ascii=False), place)
        calls.append({"id": identity, "type": "function", "function": function})
    return calls


def _arguments(call: Mapping[str, Any], body: Mapping[str, Any], place: str) -> Message:
    if not call.get("function"):
        return {CUSTOM_ARGUMENT: str(body.get("input") or "")}
    given = body.get("arguments") or {}
    try:
        arguments = json.loads(given if isinstance(given, str) else json.dumps(given))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{place}: the arguments are not JSON: {error}") from None
    if not isinstance(arguments, dict):
        raise InputError(f"{place}: the arguments must be a JSON object")
    return arguments


def _answered_call(identity: object, unanswered: list[Message], place: str) -> Message:
    """Without an id, a result answers the first call that has none."""
    for index, call in enumerate(unanswered):
        if identity in (None, call["id"]):
            return unanswered.pop(index)
    raise InputError(f"{place}: no earlier call awaits a result with tool_call_id {identity!r}")
