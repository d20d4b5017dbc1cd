"""models.toml: the bundled file, overlaid key by key with the user's."""

import math
import os
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

from psc_local.errors import InputError
from psc_local.models.entry import ModelEntry, Wheel
from psc_local.models.hub import HUB_NAME
from psc_local.paths import bundled
from psc_local.suggest import suggest
from psc_local.textfile import read_text

Table = dict[str, Any]


@dataclass(frozen=True)
class _Rule:
    wanted: str
    holds: Callable[[Any], object]


def _text(wanted: str, pattern: str = r"[^\0]+") -> _Rule:
    return _Rule(wanted, lambda value: isinstance(value, str) and re.fullmatch(pattern, value))


def _integer(low: int, high: int = 2**31 - 1) -> _Rule:
    return _Rule(
        f"a whole number from {low} to {high}",
        lambda value: type(value) is int and low <= value <= high,
    )


def _number(wanted: str, holds: Callable[[float], bool]) -> _Rule:
    return _Rule(wanted, lambda value: type(value) in (int, float) and holds(value))


_TABLE = _Rule("a table", lambda value: isinstance(value, dict))
_FRACTION = _number("a number from 0 to 1", lambda value: 0 <= value <= 1)
_TOP_LEVEL = {"default": _text("a model's name or path"), "models": _TABLE}
_SOURCES = {
    # A backslash between double quotes is an escape: "C:\temp" holds a tab.
    "path": _text("a path, in single quotes if it has backslashes", r"[^\0-\x1f]+"),
    "hub": _text("owner/repo:quant", HUB_NAME.pattern),
    "wheel": _TABLE,
}
_SAMPLING = {
    "temperature": _number("a number from 0 up", lambda value: 0 <= value < math.inf),
    "top_k": _integer(0),
    "top_p": _FRACTION,
    "min_p": _FRACTION,
    "repeat_penalty": _number("a number above 0", lambda value: 0 < value < math.inf),
}
_SETTINGS = {
    "description": _text("text", r"[^\0]*"),
    "context_size": _integer(1),
    "gpu_layers": _integer(-1),
}
_WHEEL = {
    "requirement": _text("name==version", r"\w[\w.-]*==\w[\w.!+]*"),
    "file": _text("a path inside the wheel", r"(\w[\w.-]*/)*\w[\w.-]*"),
    "size": _integer(1, 2**63 - 1),
    "sha256": _text("64 lower-case hexadecimal digits", r"[0-9a-f]{64}"),
}


@dataclass(frozen=True)
class Config:
    default: str
    entries: list[ModelEntry]


def user_config_path() -> Path:
    """Where the user's models.toml is looked for. `PSC_LOCAL_CONFIG` moves its folder."""
    moved = os.environ.get("PSC_LOCAL_CONFIG")
    folder = (
        os.path.expanduser(moved) if moved else platformdirs.user_config_dir("psc-local", False)
    )
    return Path(folder, "models.toml")


def read_config() -> Config:
    default = ""
    models: dict[str, Table] = {}
    for file in (bundled("models.toml"), *filter(os.path.exists, [user_config_path()])):
        document = _read(file)
        default = document.get("default", default)
        for name, table in document.get("models", {}).items():
            where = f"{file}: model {name!r}"
            _check_model(table, where, file.parent)
            models[name.casefold()] = _overlay(models.get(name.casefold()), name, table, where)
    return Config(default, [_entry(table) for table in models.values()])


def _read(file: Path) -> Table:
    try:
        document = tomllib.loads(read_text(file))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        escaped = re.search("hex value|Unescaped", str(error))
        hint = "; put a path with backslashes in single quotes" if escaped else ""
        raise InputError(f"{file}: not valid TOML: {error}{hint}") from None
    _check(document, _TOP_LEVEL, str(file))
    return document


def _check_model(table: Any, where: str, folder: Path) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table with a path or hub key")
    for key, value in table.items():
        if isinstance(value, dict) and key != "wheel":
            raise InputError(
                f'{where}: unexpected table {key!r}; quote a name with dots: [models."a.b"]'
            )
    _check(table, _SOURCES | _SETTINGS | _SAMPLING, where)
    if len(table.keys() & _SOURCES) > 1:
        raise InputError(f"{where}: give only one of {', '.join(_SOURCES)}")
    if "wheel" in table:
        _check(table["wheel"], _WHEEL, where)
        if missing := sorted(_WHEEL.keys() - table["wheel"]):
            raise InputError(f"{where}: wheel lacks {', '.join(missing)}")
    if "path" in table:
        table["path"] = folder / os.path.expanduser(table["path"])


def _check(table: Table, rules: dict[str, _Rule], where: str) -> None:
    for key, value in table.items():
        if key not in rules:
            known = suggest(key, rules) or f"; the keys are {', '.join(rules)}"
            raise InputError(f"{where}: unknown key {key!r}{known}")
        if not rules[key].holds(value):
            raise InputError(f"{where}: {key} must be {rules[key].wanted}, not {value!r:.80}")


def _overlay(below: Table | None, name: str, table: Table, where: str) -> Table:
    if table.keys() & _SOURCES:
        kept = {key: value for key, value in (below or {}).items() if key not in _SOURCES}
        return {**kept, **table, "name": name}
    if below is None:
        raise InputError(f"{where} needs a path or hub key")
    return below | table


def _entry(table: Table) -> ModelEntry:
    fields = {key: value for key, value in table.items() if key not in _SAMPLING}
    if "wheel" in table:
        fields |= {"wheel": Wheel(**table["wheel"]), "size": table["wheel"]["size"]}
    sampling = {key: table[key] for key in _SAMPLING if key in table}
    return ModelEntry(source="models.toml", sampling=sampling, **fields)
