"""Notes in a schema that are enforced, but not shown to the model."""

from collections.abc import Mapping
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any]
Core: TypeAlias = Mapping[str, Any]
"""A node of Pydantic's core schema."""

_NOTE = "x-psc-refinement"


def refine(schema: Json, *conditions: Json | str, without: str | None = None) -> Json:
    """The schema with more conditions, a string being a pattern, and `without` one keyword."""
    if not conditions and without is None:
        return schema
    note = schema.get(_NOTE, {"allOf": [], "without": []})
    added = [{"pattern": each} if isinstance(each, str) else each for each in conditions]
    return schema | {
        _NOTE: {
            "allOf": note["allOf"] + [each for each in added if each not in note["allOf"]],
            "without": [*note["without"], without],
        }
    }


def whole(regex: str) -> str:
    return f"^(?:{regex})$"


def either(*regexes: str) -> str:
    return f"(?:{'|'.join(regexes)})" if regexes else r"[^\x00-\u{10ffff}]"


def as_enforced(value: Any) -> Any:
    if not isinstance(value, dict):
        return list(map(as_enforced, value)) if isinstance(value, list) else value
    if note := value.get(_NOTE):
        value = {key: item for key, item in value.items() if key not in (_NOTE, *note["without"])}
        if note["allOf"]:
            value["allOf"] = [*value.get("allOf", ()), *note["allOf"]]
    return {key: as_enforced(item) for key, item in value.items()}


def as_shown(value: Any) -> Any:
    if not isinstance(value, dict):
        return list(map(as_shown, value)) if isinstance(value, list) else value
    return {key: as_shown(item) for key, item in value.items() if key != _NOTE}
