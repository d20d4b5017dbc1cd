"""The syntax tree of a Lark file. Nodes are equal only to themselves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.source import Source
from psc_local.grammar.intermediate.spec import TokenSet


class Place(NamedTuple):
    source: Source
    offset: int

    def error(
        self, reason: str, kind: type[GrammarError] = GrammarError, shift: int = 0
    ) -> GrammarError:
        return self.source.error(reason, self.offset + shift, kind)


@dataclass(eq=False, slots=True)
class Name:
    place: Place
    name: str
    arguments: tuple["Node", ...] = ()
    """A template's."""
    parameter: Callable[[int], int] | None = None
    """A parametric rule's, from that of the rule in which it stands."""
    target: "Definition | None" = None
    """Inside a terminal: the one that was meant when its file had been read."""


@dataclass(eq=False, slots=True)
class Literal:
    """A string, a regex or a range, as it is written."""

    place: Place
    text: str
    last: str | None = None
    """The string that ends a range."""


@dataclass(eq=False, slots=True)
class Series:
    items: tuple["Node", ...]
    condition: Callable[[int], bool] | None = None


@dataclass(eq=False, slots=True)
class Choice:
    items: tuple["Node", ...]


@dataclass(eq=False, slots=True)
class Loop:
    body: "Node"
    least: int
    most: int | None


@dataclass(eq=False, slots=True)
class Both:
    place: Place
    items: tuple["Node", ...]


@dataclass(eq=False, slots=True)
class Except:
    place: Place
    body: "Node"


@dataclass(eq=False, slots=True)
class Tokens:
    place: Place
    tokens: TokenSet
    spelling: str


@dataclass(eq=False, slots=True)
class Substrings:
    place: Place
    options: Any


@dataclass(eq=False, slots=True)
class Schema:
    place: Place
    text: str


@dataclass(eq=False, slots=True)
class Nested:
    place: Place
    file: "File"


Node: TypeAlias = (
    Name | Literal | Series | Choice | Loop | Both | Except | Tokens | Substrings | Schema | Nested
)


@dataclass(slots=True)
class RuleOptions:
    """What stands in brackets after a rule's name."""

    capture: str | None = None
    stop_capture: str | None = None
    lazy: bool = False
    suffix: Node | None = None
    stop: Node | None = None


@dataclass(eq=False, slots=True)
class Definition:
    place: Place
    name: str
    is_terminal: bool
    body: Node | None
    """None if it is only declared."""
    priority: int = 0
    parameters: tuple[str, ...] = ()
    is_parametric: bool = False
    options: RuleOptions = field(default_factory=RuleOptions)


class Import(NamedTuple):
    place: Place
    module: tuple[str, ...]
    is_relative: bool
    aliases: dict[str, str]


@dataclass(slots=True)
class File:
    place: Place
    statements: list[tuple[str, Definition]] = field(default_factory=list)
    """Each with its verb: "", "%declare", "%override", "%extend" or "%ignore"."""
    imports: list[Import] = field(default_factory=list)
    headers: list[tuple[Place, Any]] = field(default_factory=list)
    """What follows each `%llguidance`."""
    comments: list[Place] = field(default_factory=list)
    beyond_lark: bool = False
    beyond_llguidance: bool = False


def walk(node: Node) -> Iterator[Node]:
    """In the order of the text."""
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Series | Choice | Both):
            pending += reversed(node.items)
        elif isinstance(node, Loop | Except):
            pending.append(node.body)
        elif isinstance(node, Name):
            pending += reversed(node.arguments)


def unwrap(node: Node) -> Node:
    """Without the groups and the terminals' names around it."""
    while True:
        if isinstance(node, Series | Choice) and len(node.items) == 1:
            node = node.items[0]
        elif isinstance(node, Name) and node.target and node.target.body:
            node = node.target.body
        else:
            return node
