"""Regular languages over Unicode code points: what a terminal matches.

The core determinises patterns on demand, so counted repeats, intersections and complements cost
nothing until text reaches them. Surrogates are not text: no pattern matches one.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

MAX_CODE_POINT = 0x10FFFF

Ranges: TypeAlias = tuple[tuple[int, int], ...]
"""Inclusive code point ranges: sorted, neither overlapping nor touching."""


@dataclass(frozen=True, slots=True)
class Chars:
    """One character out of `ranges`."""

    ranges: Ranges


@dataclass(frozen=True, slots=True)
class Text:
    """Exactly this text."""

    text: str


@dataclass(frozen=True, slots=True)
class Concat:
    parts: tuple["Pattern", ...]


@dataclass(frozen=True, slots=True)
class AnyOf:
    options: tuple["Pattern", ...]


@dataclass(frozen=True, slots=True)
class AllOf:
    parts: tuple["Pattern", ...]


@dataclass(frozen=True, slots=True)
class Not:
    """Every text that `pattern` does not match."""

    pattern: "Pattern"


@dataclass(frozen=True, slots=True)
class Repeat:
    pattern: "Pattern"
    least: int = 0
    most: int | None = None


@dataclass(frozen=True, slots=True)
class JsonString:
    """A quoted JSON string, in any spelling, whose decoded value matches `content`."""

    content: "Pattern"


@dataclass(frozen=True, slots=True)
class Automaton:
    """An explicit DFA that starts in state 0.

    `edges[state]` holds disjoint `(first, last, target)` code point ranges. `conditions` lists
    `(state, rest)` for states that accept only if all the text after the terminal matches `rest`;
    they are not in `accepting`, which is unconditional. An automaton with conditions must come last
    in its terminal.
    """

    edges: tuple[tuple[tuple[int, int, int], ...], ...]
    accepting: frozenset[int]
    conditions: tuple[tuple[int, "Pattern"], ...] = ()


Pattern: TypeAlias = Chars | Text | Concat | AnyOf | AllOf | Not | Repeat | JsonString | Automaton

NOTHING = AnyOf(())
EMPTY = Text("")
ANY_CHAR = Chars(((0, MAX_CODE_POINT),))
ANY_TEXT = Repeat(ANY_CHAR)


def merge_ranges(ranges: Iterable[tuple[int, int]]) -> Ranges:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(ranges):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
        else:
            merged.append((first, last))
    return tuple(merged)


def invert_ranges(ranges: Ranges) -> Ranges:
    starts = [0, *(last + 1 for _, last in ranges)]
    ends = [*(first - 1 for first, _ in ranges), MAX_CODE_POINT]
    return tuple((start, end) for start, end in zip(starts, ends, strict=True) if start <= end)
