"""Tools, calls and results in a prompt."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from psc_local.tools.definitions import Tool
from psc_local.tools.formats import ARGUMENTS, ID_LENGTH, NAME, PLAIN, CallFormat

Message: TypeAlias = dict[str, Any]

_MAX_INLINED_REFERENCES = 64


def declaration(tool: Tool) -> Message:
    """As templates expect a tool. Few of them can follow a `$ref`."""
    parameters = {"type": "object", "properties": {}} | _inlined(tool.parameters)
    function = {"name": tool.name, "description": tool.description, "parameters": parameters}
    return {"type": "function", "function": function}


def _inlined(schema: Mapping[str, Any]) -> Message:
    """Unchanged if it is recursive, or would grow too much."""
    named = {f"#/$defs/{name}": value for name, value in schema.get("$defs", {}).items()}
    budget = iter(range(_MAX_INLINED_REFERENCES))

    def inline(value: Any) -> Any:
        if isinstance(value, list):
            return [inline(item) for item in value]
        if not isinstance(value, dict):
            return value
        if isinstance(value.get("$ref"), str):
            next(budget)
            value = dict(value)
            return inline(named[value.pop("$ref")] | value)
        return {key: inline(item) for key, item in value.items()}

    try:
        return dict(inline({key: value for key, value in schema.items() if key != "$defs"}))
    except (StopIteration, KeyError, TypeError, RecursionError):
        return dict(schema)


def for_template(messages: list[Message], form: CallFormat) -> list[Message]:
    """With ids that every template takes, and no more calls in a turn than the family has."""
    messages = [_with_short_ids(message) for message in messages]
    return list(_one_call_a_turn(messages)) if form.separator is None else messages


def _with_short_ids(message: Message) -> Message:
    if "tool_call_id" in message:
        return message | {"tool_call_id": _short(message["tool_call_id"])}
    if "tool_calls" in message:
        return message | {
            "tool_calls": [c | {"id": _short(c["id"])} for c in message["tool_calls"]]
        }
    return message


def _short(identity: str) -> str:
    return hashlib.sha256(identity.encode()).hexdigest()[:ID_LENGTH]


def _one_call_a_turn(messages: list[Message]) -> Iterator[Message]:
    rest = list(messages)
    while rest:
        message = rest.pop(0)
        if len(message.get("tool_calls", ())) < 2:
            yield message
            continue
        for call in message["tool_calls"]:
            yield message | {"tool_calls": [call]}
            message = {"role": "assistant", "content": ""}
            ids = [later.get("tool_call_id") for later in rest]
            if call["id"] in ids:
                yield rest.pop(ids.index(call["id"]))


def in_plain_text(messages: list[Message], tools: Sequence[Tool]) -> list[Message]:
    """For a template that knows nothing of tools: the system lists them, and the user reports."""
    plain: list[Message] = []
    for previous, message in zip([{}, *messages], messages, strict=False):
        if message["role"] == "tool":
            report = f"The result of {message['name']}:\n{message['content']}"
            if previous.get("role") == "tool":
                report = f"{plain.pop()['content']}\n\n{report}"
            plain.append({"role": "user", "content": report})
        else:
            calls = [_plain_call(**call["function"]) for call in message.get("tool_calls", ())]
            content = "\n".join(filter(None, [message["content"], *calls]))
            plain.append({"role": message["role"], "content": content})
    return with_instruction(plain, _instruction(tools)) if tools else plain


def with_instruction(messages: list[Message], instruction: str) -> list[Message]:
    first, *rest = messages
    if first["role"] != "system":
        return [{"role": "system", "content": instruction}, *messages]
    return [first | {"content": f"{first['content']}\n\n{instruction}".lstrip()}, *rest]


def _plain_call(name: str, arguments: Message) -> str:
    spelling = PLAIN.spellings[0].replace(NAME, name)
    return spelling.replace(ARGUMENTS, json.dumps(arguments, ensure_ascii=False))


def _instruction(tools: Sequence[Tool]) -> str:
    listed = (json.dumps(declaration(tool)["function"], ensure_ascii=False) for tool in tools)
    example = _plain_call("the tool's name", {"a parameter": "its value"})
    return "\n".join(
        [
            "You can call these tools:",
            *listed,
            "",
            "To call a tool, answer with JSON only:",
            example,
        ]
    )
