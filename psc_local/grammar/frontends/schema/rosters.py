"""Rules for an object whose keys the memory keeps: any members at all, held to a roster."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from psc_local.grammar.frontends.schema.limits import MAX_COUNT, MAX_VALUE_PARTS
from psc_local.grammar.frontends.schema.members import Membership
from psc_local.grammar.frontends.schema.output import Output, Symbols
from psc_local.grammar.frontends.schema.scalars import Scalars, count_strings
from psc_local.grammar.frontends.schema.shapes import Node, both
from psc_local.grammar.frontends.schema.solver import Solver, TooManyAlternativesError
from psc_local.grammar.intermediate.marks import Mark, Role, Roster, Slot
from psc_local.grammar.to_core.marking import can_fill


class _Way(NamedTuple):
    slot: int
    keys: str | Scalars
    value: str
    meets: tuple[int, ...]


def roster_rules(output: Output, membership: Membership) -> list[Symbols]:
    ways = list(_ways(output, membership))
    roster = _roster(membership, output.any_order)
    if not can_fill(roster, [(way.slot, way.meets) for way in ways]):
        return []
    members: dict[tuple[int, ...], list[Symbols]] = defaultdict(list)
    colon = output.punctuation(":")
    for slot, keys, value, meets in ways:
        mark = Mark(Role.KEY, None, True, roster, slot, meets)
        terminals = (
            [output.key(keys, mark)] if isinstance(keys, str) else output.strings(keys, mark)
        )
        members[meets] += [(key, colon, value) for key in terminals]
    opening = output.punctuation("{", roster=roster)
    rules: list[Symbols] = [(opening, output.punctuation("}", after_opening=True, roster=roster))]
    if not members:
        return rules
    names = {meets: output.nonterminal(alternatives) for meets, alternatives in members.items()}
    entry, last = (
        output.nonterminal(
            [(name, output.punctuation(end, roster=roster, meets=m)) for m, name in names.items()]
        )
        for end in ",}"
    )
    return [*rules, (opening, last), (opening, output.one_or_more(entry), last)]


def _roster(membership: Membership, any_order: bool) -> Roster:
    names, shape = membership.names, membership.shape
    slots = [
        Slot(name in membership.required, 1, 0 if any_order else rank)
        for rank, name in enumerate(names)
    ]
    slots += [
        Slot(False, count_strings(kind.keys, MAX_COUNT), 0 if any_order else len(names))
        for kind in membership.kinds
    ]
    numbers = {name: number for number, name in enumerate(names)} if membership.clauses else {}
    clauses = tuple(tuple(numbers[name] for name in c.absent) for c in membership.clauses)
    return Roster(tuple(slots), shape.least, shape.most, clauses)


def _ways(output: Output, membership: Membership) -> Iterator[_Way]:
    def split(
        slot: int, keys: str | Scalars, node: Node, conditions: list[tuple[int, Node]]
    ) -> Iterator[_Way]:
        for part, met in _parts(output.solver, node, conditions):
            if value := output.value(part):
                yield _Way(slot, keys, value, tuple(sorted(met)))

    clauses = list(enumerate(membership.clauses))
    output.solver.spend(len(membership.names) * len(clauses) // 16)
    forced = _forced_values(output.solver, membership)
    for slot, name in enumerate(membership.names):
        if membership.is_welcome(name):
            conditions = [(n, node) for n, clause in clauses for node in clause.conditions(name)]
            yield from split(
                slot, name, forced.get(name) or membership.shape.value(name), conditions
            )
    for slot, kind in enumerate(membership.kinds, len(membership.names)):
        if count_strings(kind.keys, 1):
            yield from split(slot, kind.keys, kind.node, list(kind.conditions))


def _parts(
    solver: Solver, node: Node, conditions: list[tuple[int, Node]]
) -> list[tuple[Node, frozenset[int]]]:
    """Where every combination of the conditions is possible, only the likely ones are offered."""
    try:
        return solver.split(node, conditions, max(MAX_VALUE_PARTS, len(conditions) + 1))
    except TooManyAlternativesError:
        possible = {n: part for n, part in conditions if not solver.is_void(both(node, part))}
    every = frozenset(possible)
    singles = [frozenset((number,)) for number in possible]
    choices = (frozenset[int](), *singles, *(every - single for single in singles), every)
    return [(reduce(both, map(possible.__getitem__, sorted(met)), node), met) for met in choices]


def _forced_values(solver: Solver, membership: Membership) -> dict[str, Node]:
    """A member that alone can meet a clause must do so, which halves the parts of its value."""
    forced: dict[str, Node] = {}
    for clause in membership.clauses:
        if clause.others or not membership.required.issuperset(clause.absent):
            continue
        values = {
            name: both(forced.get(name) or membership.shape.value(name), node)
            for name, node in clause.present.items()
        }
        possible = {name: node for name, node in values.items() if not solver.is_void(node)}
        if len(possible) == 1:
            forced |= possible
    return forced
