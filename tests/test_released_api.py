"""Programs written against a release keep working. Run this file to pin today's interface too."""

import dataclasses
import enum
import importlib
import inspect
import json
from pathlib import Path

import pytest

from psc_local.cli.dispatch import COMMANDS, build_parser
from psc_local.generation.options import Options

PINNED = Path(__file__).parent / "data" / "released-api.json"
MODULES = ("psc_local", "psc_local.errors", "psc_local.generation", "psc_local.models")


def parameters(function):
    """Each as the signature spells it without annotations. A native function tells none."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in found
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def members(path, value):
    yield path, [] if isinstance(value, enum.EnumType) else parameters(value)
    if inspect.isclass(value):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for name in sorted({*vars(value), *(field.name for field in fields)}):
            if not name.startswith("_"):
                yield f"{path}.{name}", parameters(getattr(value, name, None))


def interface():
    found = {"Model.stream options": parameters(Options)}
    seen = []
    for name in MODULES:
        module = importlib.import_module(name)
        for item in getattr(module, "__all__", [n for n in vars(module) if n.endswith("Error")]):
            value = getattr(module, item)
            found[f"{name}.{item}"] = []
            if value not in seen:
                seen.append(value)
                found.update(members(f"{name}.{item}", value))
    for command in COMMANDS:
        parser = build_parser(command)._subparsers._group_actions[0].choices[command]
        for action in parser._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                found[f"psc-local {command} {flag}"] = [f"*{c}=" for c in action.choices or ()]
    return found


def breaks(old, new):
    """The parameters with which a call that worked would now fail."""
    positional = [p.rstrip("=") for p in new if not p.startswith("*")]
    optional = {p.strip("*="): p.endswith("=") for p in new}
    known = {p.strip("*=") for p in old}
    broken = [name for name in optional if name not in known and not optional[name]]
    for index, parameter in enumerate(old):
        name = parameter.strip("*=")
        moved = not parameter.startswith("*") and positional[index : index + 1] != [name]
        if moved or name not in optional or (parameter.endswith("=") and not optional[name]):
            broken.append(name)
    return broken


def test_every_released_name_parameter_and_flag_is_still_there():
    released, today = json.loads(PINNED.read_text("utf-8")), interface()
    assert sorted(released.keys() - today.keys()) == []
    assert {name: lost for name in released if (lost := breaks(released[name], today[name]))} == {}


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (["a", "b=", "c=", "*d="], []),
        (["b=", "a", "*c="], ["a", "b"]),
        (["a", "b", "*c="], ["b"]),
        (["a", "b=", "*d"], ["d", "c"]),
    ],
)
def test_a_break_is_noticed(new, broken):
    assert breaks(["a", "b=", "*c="], new) == broken


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
