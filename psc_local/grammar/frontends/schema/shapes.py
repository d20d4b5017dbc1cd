"""Sets of JSON values, in a form that is closed under union and intersection.

What lies inside an array or object is named by a `Node` and only read when needed, so recursive
schemas stay finite. Negation is pushed down to single keywords while reading. Nothing here is ever
negated again, which is why a grammar may safely allow less than a shape does.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.schema.scalars import ALL_SCALARS, NO_SCALARS, Scalars
from psc_local.grammar.frontends.schema.subschemas import Place

Term: TypeAlias = tuple[Place, bool]
"""The values that a subschema accepts (True) or rejects (False)."""

Node: TypeAlias = tuple[Term, ...]
"""The values that are in all of the terms."""

TRUE: Node = ()
FALSE: Node = ((Place(False, "", None), True),)


def both(first: Node, second: Node) -> Node:
    if not first or second is FALSE:
        return second
    if not second or first is FALSE:
        return first
    if any((place, not holds) in first for place, holds in second):
        return FALSE
    return first + tuple(term for term in second if term not in first)


def opposite(node: Node) -> Node:
    """The complement of a node with at most one term."""
    if not node or node is FALSE:
        return TRUE if node else FALSE
    ((place, holds),) = node
    return ((place, not holds),)


def lower_of(first: int | None, second: int | None) -> int | None:
    """The tighter of two maximums, where None is no maximum."""
    return second if first is None else first if second is None else min(first, second)


class Tally(NamedTuple):
    """How many of the items from index `start` on are in `node`."""

    node: Node
    start: int = 0
    least: int = 1
    most: int | None = None


@dataclass(eq=False, slots=True)
class ArrayShape:
    prefix: tuple[Node, ...] = ()
    rest: Node = TRUE
    least: int = 0
    most: int | None = None
    tallies: tuple[Tally, ...] = ()
    unique: Place | None = None
    """The subschema that asks for unique items."""
    refusal: GrammarError | None = None
    """Why the shape cannot be enforced. It matters only if the shape ends up in the grammar."""

    def size(self) -> int:
        return 4 * len(self.prefix) + len(self.tallies)

    def item(self, index: int) -> Node:
        return self.prefix[index] if index < len(self.prefix) else self.rest

    def needed(self) -> list[Node]:
        """Nodes that must each hold a value for the shape to hold one."""
        return [self.item(index) for index in range(min(self.least, len(self.prefix) + 1))]

    def merge(self, other: "ArrayShape") -> "ArrayShape | None":
        least, most = max(self.least, other.least), lower_of(self.most, other.most)
        if most is not None and least > most:
            return None
        width = max(len(self.prefix), len(other.prefix))
        return ArrayShape(
            tuple(both(self.item(index), other.item(index)) for index in range(width)),
            both(self.rest, other.rest),
            least,
            most,
            tuple(dict.fromkeys(self.tallies + other.tallies)),
            self.unique or other.unique,
            self.refusal or other.refusal,
        )


class Members(NamedTuple):
    """The members whose key is not in `spared`, and a node for their values."""

    spared: Scalars
    node: Node
    invited: bool = False
    """Whether the schema speaks of these members, so that closing the object keeps them."""


@dataclass(eq=False, slots=True)
class Clause:
    """Holds if a name in `absent` is missing, or if there is a member as the other fields say."""

    absent: tuple[str, ...] = ()
    present: dict[str, Node] = field(default_factory=dict)
    others: tuple[Members, ...] = ()

    def conditions(self, name: str) -> list[Node]:
        """The values with which a member of this name makes the clause hold."""
        nodes = [self.present[name]] if name in self.present else []
        return nodes + [other.node for other in self.others if not other.spared.may_have(name)]


@dataclass(eq=False, slots=True)
class ObjectShape:
    declared: tuple[str, ...] | None = None
    """The names under `properties`, in order; None without that keyword."""
    properties: dict[str, Node] = field(default_factory=dict)
    required: tuple[str, ...] = ()
    rules: tuple[Members, ...] = ()
    """Each holds for all of its members."""
    clauses: tuple[Clause, ...] = ()
    least: int = 0
    most: int | None = None

    def size(self) -> int:
        return len(self.properties) + len(self.required) + len(self.rules) + len(self.clauses)

    def value(self, name: str, spares: Callable[[Scalars, str], bool] = Scalars.has) -> Node:
        node = self.properties.get(name, TRUE)
        for rule in self.rules:
            if rule.node and not spares(rule.spared, name):
                node = both(node, rule.node)
        return node

    def needed(self) -> list[Node]:
        """Nodes that must each hold a value for the shape to hold one."""
        return [self.value(name, Scalars.may_have) for name in self.required]

    def merge(self, other: "ObjectShape") -> "ObjectShape | None":
        required = tuple(dict.fromkeys(self.required + other.required))
        least, most = max(self.least, other.least), lower_of(self.most, other.most)
        if most is not None and max(least, len(required)) > most:
            return None
        properties = dict(self.properties)
        for name, node in other.properties.items():
            properties[name] = both(properties.get(name, TRUE), node)
        declared = self.declared
        if other.declared is not None:
            declared = tuple(dict.fromkeys((declared or ()) + other.declared))
        return ObjectShape(
            declared,
            properties,
            required,
            tuple(dict.fromkeys(self.rules + other.rules)),
            tuple(dict.fromkeys(self.clauses + other.clauses)),
            least,
            most,
        )


def objects_where(clause: Clause) -> tuple[ObjectShape, ...]:
    """A clause with one way to hold is put as plain constraints, which merge and prune better."""
    if clause.others or len(clause.absent) + len(clause.present) > 1:
        return (ObjectShape(clauses=(clause,)),)
    if clause.absent:
        return (ObjectShape(properties={clause.absent[0]: FALSE}),)
    if clause.present:
        return (ObjectShape(properties=clause.present, required=tuple(clause.present)),)
    return ()


class Values(NamedTuple):
    """A set of JSON values: the union of its fields."""

    literals: frozenset[str] = frozenset()
    numbers: Scalars = NO_SCALARS
    strings: Scalars = NO_SCALARS
    arrays: tuple[ArrayShape, ...] = ()
    objects: tuple[ObjectShape, ...] = ()

    def is_listed(self) -> bool:
        """Whether there are only listed scalars."""
        return not (self.arrays or self.objects or self.numbers.language or self.strings.language)

    def count_listed(self) -> int:
        return len(self.numbers.listed) + len(self.strings.listed)


NO_VALUES = Values()
ALL_VALUES = Values(
    frozenset(("null", "true", "false")),
    ALL_SCALARS,
    ALL_SCALARS,
    (ArrayShape(),),
    (ObjectShape(),),
)
