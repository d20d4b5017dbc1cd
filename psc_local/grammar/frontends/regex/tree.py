"""The syntax tree of a regex. Flags are resolved, and every anchor is spelt as a lookaround."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from psc_local.grammar.intermediate.pattern import ANY_CHAR, Chars, Ranges


@dataclass(frozen=True, slots=True)
class Series:
    items: tuple["Node", ...]


@dataclass(frozen=True, slots=True)
class Group(Series):
    """A capturing group that a backreference names. Others leave no trace."""

    number: int


@dataclass(frozen=True, slots=True)
class Reference(Series):
    """A backreference, until `backreferences` puts the group's text in its place."""

    group: int | str
    offset: int
    fold: Callable[[Ranges], Ranges] | None


@dataclass(frozen=True, slots=True)
class Choice:
    """Options in the order that a backtracking engine tries them."""

    items: tuple["Node", ...]


@dataclass(frozen=True, slots=True)
class Loop:
    body: "Node"
    least: int = 0
    most: int | None = None
    lazy: bool = False


@dataclass(frozen=True, slots=True)
class Look:
    body: "Node"
    behind: bool = False
    negated: bool = False
    name: str = "a lookaround"
    offset: int = 0


Node: TypeAlias = Chars | Series | Choice | Loop | Look

ALWAYS = Series(())
NEVER = Choice(())
TEXT_END = Look(ANY_CHAR, negated=True)


def series(items: Iterable[Node]) -> Node:
    flat: list[Node] = []
    for item in items:
        flat.extend(item.items if type(item) is Series else [item])
    return flat[0] if len(flat) == 1 else Series(tuple(flat))


def choice(items: Iterable[Node]) -> Node:
    flat: list[Node] = []
    for item in items:
        flat.extend(item.items if isinstance(item, Choice) else [item])
    return flat[0] if len(flat) == 1 else Choice(tuple(flat))


def walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Series | Choice):
            pending.extend(node.items)
        elif isinstance(node, Loop | Look):
            pending.append(node.body)


def width(node: Node) -> tuple[int, float]:
    """The fewest and the most characters that a match takes."""
    match node:
        case Chars():
            return 1, 1
        case Look() | Loop(most=0) | Series(()) | Choice(()):
            return 0, 0
        case Series(items):
            lows, highs = zip(*map(width, items), strict=True)
            return sum(lows), sum(highs)
        case Choice(items):
            lows, highs = zip(*map(width, items), strict=True)
            return min(lows), max(highs)
        case Loop(body, least, most):
            low, high = width(body)
            return low * least, high and high * (math.inf if most is None else float(most))


def look_before_start(node: Node, taken: float = 0) -> Look | None:
    """A lookbehind that may reach further back than the `taken` characters before `node`."""
    match node:
        case Chars():
            return None
        case Look(body, behind):
            reach = width(body)[1] if behind else 0
            return node if reach > taken else look_before_start(body, taken - reach)
        case Loop(body):
            return look_before_start(body, taken)
        case Series(items) | Choice(items):
            for item in items:
                if found := look_before_start(item, taken):
                    return found
                if isinstance(node, Series):
                    taken += min(width(item)[0], 1 << 62)
            return None
