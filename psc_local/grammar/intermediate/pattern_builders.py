"""Builds sequences and choices of patterns without needless nodes."""

from collections.abc import Iterable
from itertools import groupby

from psc_local.grammar.intermediate.pattern import (
    EMPTY,
    NOTHING,
    AnyOf,
    Automaton,
    Concat,
    Pattern,
    Text,
)


def concat(parts: Iterable[Pattern]) -> Pattern:
    joined: list[Pattern] = []
    for is_text, run in groupby((p for p in parts if p != EMPTY), lambda p: isinstance(p, Text)):
        if is_text:
            joined.append(Text("".join(part.text for part in run if isinstance(part, Text))))
        else:
            joined.extend(run)
    if any(part is NOTHING for part in joined):
        return NOTHING
    return Concat(tuple(joined)) if len(joined) > 1 else joined[0] if joined else EMPTY


def any_of(options: Iterable[Pattern]) -> Pattern:
    kept = tuple(option for option in options if option is not NOTHING)
    return AnyOf(kept) if len(kept) > 1 else kept[0] if kept else NOTHING


def looks_ahead(pattern: object) -> bool:
    """Whether a match can depend on the text after it."""
    if isinstance(pattern, Concat):
        return any(map(looks_ahead, pattern.parts[-1:]))
    if isinstance(pattern, AnyOf):
        return any(map(looks_ahead, pattern.options))
    return isinstance(pattern, Automaton) and bool(pattern.conditions)
