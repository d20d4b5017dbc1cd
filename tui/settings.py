"""The settings of an answer that the user can change."""

import random
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from psc_local.errors import InputError
from psc_local.generation import Sampling
from psc_local.generation.options import Options

# Short enough to type back in.
_SEEDS = 100_000


@dataclass(frozen=True)
class Setting:
    label: str
    read: Callable[[str], object]
    hint: str


SETTINGS = {
    "temperature": Setting("Temperature", float, "0 is greedy"),
    "top_k": Setting("Top k", int, "0 is off"),
    "top_p": Setting("Top p", float, "1 is off"),
    "min_p": Setting("Min p", float, "0 is off"),
    "repeat_penalty": Setting("Repeat penalty", float, "1 is off"),
    "seed": Setting("Seed", int, "repeats an answer exactly"),
    "max_tokens": Setting("Token limit", int, "answers close early to fit"),
    "reasoning_budget": Setting("Reasoning budget", int, "0 is no thinking"),
    "system": Setting("System message", str, "replaces the format's"),
}


def defaults(sampling: Sampling) -> dict[str, object]:
    """The value of each setting that is left alone."""
    values = asdict(Options(sampling=sampling)) | asdict(sampling)
    return {name: values[name] for name in SETTINGS}


def read_settings(typed: Mapping[str, str]) -> dict[str, Any]:
    """The settings that are not blank, checked as the generation layer checks them."""
    values = {}
    for name, text in typed.items():
        if text.strip():
            setting = SETTINGS[name]
            try:
                values[name] = setting.read(text)
            except ValueError:
                wanted = "a whole number" if setting.read is int else "a number"
                raise InputError(f"{setting.label} must be {wanted}, not {text!r}") from None
    Options(**stream_options(values, Sampling()))
    return values


def stream_options(settings: Mapping[str, Any], sampling: Sampling) -> dict[str, Any]:
    """The options for `Model.stream`. They always hold a seed, so that a run can be repeated."""
    options = dict(settings)
    given = {f.name: options.pop(f.name) for f in fields(Sampling) if f.name in options}
    if given.get("seed") is None:
        given["seed"] = random.randrange(_SEEDS)
    return options | {"sampling": replace(sampling, **given)}
