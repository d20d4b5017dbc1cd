"""Constraints that Pydantic checks in a function of its own, as it does on a union."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import EncodedBytes, EncodedStr

from psc_local.grammar.frontends.python_types.refinements import Core, Json

_TIGHTEST: dict[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(("ge", "gt", "min_length"), max),
    **dict.fromkeys(("le", "lt", "max_length", "max_digits", "decimal_places"), min),
    "multiple_of": lambda first, second: first * second,
}
_BOUNDS = {"ge", "gt", "le", "lt"}
_INNER = ("schema", "json_schema", "lax_schema", "strict_schema")
_SIZED = ("str", "bytes", "list", "tuple", "set", "frozenset", "dict", "deque", "generator")
_ORDERED = ("int", "float", "decimal", "fraction", "date", "time", "datetime", "timedelta")


def late_constraints(function: Any) -> Json:
    """What a validator checks, if it is one of Pydantic's for a constraint."""
    inner = function.func if isinstance(function, partial) else function
    if not (getattr(inner, "__module__", None) or "").startswith("pydantic."):
        return {}
    if getattr(inner, "__name__", "") == "forbid_inf_nan_check":
        return {"allow_inf_nan": False}
    keywords = function.keywords if isinstance(function, partial) else {}
    return {name: value for name, value in keywords.items() if name in _TIGHTEST}


def owner_of(core: Core) -> Any:
    """The class or the annotation whose method validates."""
    return getattr(core.get("function", {}).get("function"), "__self__", None)


def encoding_of(core: Core) -> str | None:
    owner = owner_of(core)
    name = isinstance(owner, EncodedBytes | EncodedStr) and owner.encoder.get_json_format()
    return name if name in ("base64", "base64url") else None


def holds_bytes(core: Core) -> bool:
    return core["type"] == "bytes" or any(holds_bytes(core[key]) for key in _INNER if key in core)


def constrained(core: Core, constraints: Json) -> Json:
    """A copy with the constraints on the types within, where the schema's writers see them."""
    changed = dict(core)
    if core["type"] == "union":
        choices = [each[0] if isinstance(each, tuple) else each for each in core["choices"]]
        wanted = _SIZED if {"min_length", "max_length"} & constraints.keys() else _ORDERED
        others = {*_SIZED, *_ORDERED, "none"}.difference(wanted)
        fitting = [each for each in choices if each["type"] not in others] or choices
        changed["choices"] = [constrained(each, constraints) for each in fitting]
    elif core["type"] in (*_SIZED, *_ORDERED, "url", "multi-host-url"):
        for name, value in constraints.items():
            is_new = core.get(name, value) == value or name not in _TIGHTEST
            changed[name] = value if is_new else _TIGHTEST[name](core[name], value)
        limits = [constraints[name] for name in _BOUNDS & constraints.keys()]
        if limits and core["type"] in ("time", "datetime"):
            # Python compares a moment only with one of its own kind.
            changed["tz_constraint"] = "aware" if limits[0].tzinfo else "naive"
    elif core["type"] == "enum":
        del changed["ref"]
        tests = [
            (getattr(operator, name), constraints[name]) for name in _BOUNDS & constraints.keys()
        ]
        changed["members"] = [
            m for m in core["members"] if all(holds(m, to) for holds, to in tests)
        ]
    elif encoding_of(core):
        changed["decoded"] = core.get("decoded", {}) | constraints
    elif "ref" not in core and core["type"] != "json":
        changed |= {key: constrained(core[key], constraints) for key in _INNER if key in core}
    return changed
