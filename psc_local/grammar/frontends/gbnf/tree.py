"""The syntax tree of a GBNF rule. `str` of a node is its GBNF spelling."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from psc_local.grammar.intermediate.pattern import Chars, Text
from psc_local.grammar.intermediate.spec import TokenSet


@dataclass(frozen=True, slots=True)
class Leaf:
    value: Chars | Text | TokenSet
    spelling: str

    def __str__(self) -> str:
        return self.spelling


@dataclass(frozen=True, slots=True)
class Reference:
    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, slots=True)
class Series:
    items: tuple["Node", ...]

    def __str__(self) -> str:
        spelt = (f"({item})" if isinstance(item, Choice) else str(item) for item in self.items)
        return " ".join(spelt) or '""'


@dataclass(frozen=True, slots=True)
class Choice:
    items: tuple["Node", ...]

    def __str__(self) -> str:
        return " | ".join(map(str, self.items))


@dataclass(frozen=True, slots=True)
class Loop:
    body: "Node"
    least: int = 0
    most: int | None = None

    def __str__(self) -> str:
        body = f"({self.body})" if isinstance(self.body, Series | Choice) else str(self.body)
        signs = (sign for sign, bounds in QUANTIFIERS.items() if bounds == (self.least, self.most))
        return body + next(signs, f"{{{self.least},{'' if self.most is None else self.most}}}")


Node: TypeAlias = Leaf | Reference | Series | Choice | Loop

QUANTIFIERS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
NEVER = Choice(())


def series(items: Iterable[Node]) -> Node:
    parts = tuple(items)
    return NEVER if NEVER in parts else parts[0] if len(parts) == 1 else Series(parts)


def choice(items: Iterable[Node]) -> Node:
    options = tuple(item for item in items if item != NEVER)
    return options[0] if len(options) == 1 else Choice(options)


def children(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Series | Choice):
        return node.items
    return (node.body,) if isinstance(node, Loop) else ()


def walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        yield (node := pending.pop())
        pending += children(node)


def references(node: Node) -> set[str]:
    return {part.name for part in walk(node) if isinstance(part, Reference)}
