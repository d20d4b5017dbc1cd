"""Whether the values can run out that an array of unique items still needs."""

from collections.abc import Iterable
from decimal import Decimal

from psc_local.grammar.frontends.schema.numbers import count_integers
from psc_local.grammar.frontends.schema.scalars import count_strings
from psc_local.grammar.frontends.schema.shapes import ArrayShape, Node, both, opposite
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.to_core.pattern_queries import few_texts

_FEW = 1024


def may_run_out(solver: Solver, shape: ArrayShape) -> bool:
    """False only if each item that the array must have can be chosen from enough values."""
    needed = max(shape.least, sum(tally.least for tally in shape.tallies))
    if shape.prefix and shape.tallies:
        needed += len(shape.prefix)
    return needed > 1 and not all(_has(solver, node, needed) for node in _owed(solver, shape))


def scarce_strings(solver: Solver, shape: ArrayShape) -> tuple[str, ...]:
    """The keys and strings, at any depth of the items, that are among few choices."""
    found: set[str] = set()
    nodes = list(_owed(solver, shape))
    seen = set(nodes)
    for node in nodes:
        values = solver.values(node)
        found |= values.strings.listed
        if values.strings.language:
            found.update(few_texts(values.strings.language.sure, _FEW))
        inner = [item for array in values.arrays for item in (*array.prefix, array.rest)]
        for members in values.objects:
            names = (*members.required, *members.properties)
            found.update(names)
            inner += [*map(members.value, names), *(rule.node for rule in members.rules)]
        nodes += [item for item in dict.fromkeys(inner) if item not in seen]
        seen.update(inner)
    return tuple(sorted(found))


def _owed(solver: Solver, shape: ArrayShape) -> Iterable[Node]:
    """The sets of values from which the rules may leave no choice but to take an item."""
    if not shape.tallies:
        return shape.needed()
    parts = [*shape.prefix, shape.rest]
    for tally in shape.tallies:
        sides = (tally.node, opposite(tally.node))
        parts = [both(part, side) for part in parts for side in sides]
        parts = [part for part in parts if not solver.is_void(part)]
        solver.spend(len(parts))
    return parts


def _has(solver: Solver, node: Node, wanted: int) -> bool:
    """True only if the node holds that many values."""
    values = solver.values(node)
    numbers = len(set(map(Decimal, values.numbers.listed)))
    if values.numbers.language:
        numbers = max(numbers, count_integers(values.numbers.language, wanted))
    return len(values.literals) + numbers + count_strings(values.strings, wanted) >= wanted
