"""`tool_choice` and `parallel_tool_calls`."""

from collections.abc import Mapping
from dataclasses import dataclass

from psc_local.errors import InputError
from psc_local.suggest import suggest
from psc_local.tools.definitions import Tool

_MODES = ("auto", "none", "required")


@dataclass(frozen=True, slots=True)
class Choice:
    """Which calls an answer may hold."""

    tools: tuple[Tool, ...]
    required: bool = False
    parallel: bool = False


def read_choice(tools: tuple[Tool, ...], given: object, parallel: object) -> Choice:
    """A named tool is called exactly once."""
    if not isinstance(parallel, bool | None):
        raise InputError(f"parallel_tool_calls must be True or False, not {parallel!r}")
    mode = "auto" if given is None else given
    if isinstance(given, Mapping) and given.get("type") == "allowed_tools":
        allowed = given.get("allowed_tools", given)
        if not isinstance(allowed, Mapping) or not isinstance(allowed.get("tools"), list):
            raise InputError("tool_choice: allowed_tools needs a list of 'tools'")
        tools = tuple(dict.fromkeys(_named(tools, tool) for tool in allowed["tools"]))
        mode = allowed.get("mode", "auto")
    if mode not in _MODES:
        return Choice((_named(tools, mode),), required=True)
    if mode == "required" and not tools:
        raise InputError("tool_choice is 'required', but there are no tools")
    return Choice(() if mode == "none" else tools, mode == "required", parallel is not False)


def _named(tools: tuple[Tool, ...], given: object) -> Tool:
    name = getattr(given, "__name__", given)
    if isinstance(given, Mapping):
        body = given.get("function") or given.get("custom") or given
        name = body.get("name") if isinstance(body, Mapping) else None
    if not isinstance(name, str):
        raise InputError(f"tool_choice must be {', '.join(_MODES)} or a tool, not {given!r}")
    by_name = {tool.name: tool for tool in tools}
    if name not in by_name:
        advice = suggest(name, [*by_name, *_MODES])
        raise InputError(f"tool_choice: there is no tool {name!r}{advice}")
    return by_name[name]
