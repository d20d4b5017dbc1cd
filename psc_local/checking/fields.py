"""Pydantic's validation as a checker, which goes back to the field that it refused."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pydantic import ValidationError

from psc_local.checking.checker import Cancelled, Checker, Fault, Finding, fault_at

Value = TypeVar("Value")

_TOKEN = re.compile(r'"(?:\\.|[^"\\])*+"|[^\s,:\[\]{}"]+|[\[\]{}]')
# How often the field itself is written again, before what holds it is.
_TRIES_AT_THE_FIELD = 4


class FieldChecker(Checker, Generic[Value]):
    """Keeps the value that passed, so that validators need not run again."""

    def __init__(self, validate: Callable[[str], Value]) -> None:
        self._validate = validate
        self._valid: dict[str, Value] = {}

    def value_of(self, text: str) -> Value:
        return self._valid[text] if text in self._valid else self._validate(text)

    def examine(self, text: str, cancelled: Cancelled) -> Finding:
        try:
            self._valid = {text: self._validate(text)}
        except ValidationError as refusal:
            faults = (_fault(text, error["loc"], error["msg"]) for error in refusal.errors())
            return Finding(text, min(faults, key=lambda fault: fault.end))
        return Finding(text)


@dataclass
class _Node:
    start: int
    end: int
    members: dict[str, "_Node"] = field(default_factory=dict)


def _fault(text: str, location: Sequence[str | int], reason: str) -> Fault:
    complaint = f"{'.'.join(map(str, location))}: {reason}" if location else reason
    try:
        tokens = _TOKEN.finditer(text)
        path = [_read(next(tokens), tokens)]
    except (StopIteration, ValueError, RecursionError):
        return fault_at(complaint, text, None)
    for step in map(str, location):
        # Pydantic also names a union's members, which have no place in the text.
        if step in path[-1].members:
            path.append(path[-1].members[step])
    node = first = path[-1]
    while first.members:
        first = list(first.members.values())[-1]
    word = re.compile(r"\w").search(text, first.start, first.end)
    outer = [holder.start for holder in reversed(path[:-1])]
    returns = (*[node.start] * _TRIES_AT_THE_FIELD, *outer)
    return Fault(complaint, returns, word.start() if word else node.start, first.end)


def _read(opening: re.Match[str], tokens: Iterator[re.Match[str]]) -> _Node:
    node = _Node(*opening.span())
    while opening[0] in ("[", "{"):
        token = next(tokens)
        if token[0] in ("]", "}"):
            node.end = token.end()
            break
        if opening[0] == "[":
            key = str(len(node.members))
        else:
            key, token = json.loads(token[0]), next(tokens)
        node.members[key] = _read(token, tokens)
    return node
