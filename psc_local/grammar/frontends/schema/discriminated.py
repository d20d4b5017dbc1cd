"""Many `if`/`then` that test one property against constants, as tools or messages are written.

Multiplying them out takes cubic time. Each value of the property concerns only a few of them, so
the objects are cut by that value first.
"""

import json
from collections import Counter, defaultdict
from functools import reduce
from typing import Any

from psc_local.grammar.frontends.schema.scalars import Scalars
from psc_local.grammar.frontends.schema.shapes import ALL_VALUES, FALSE, Node, ObjectShape, Values
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.frontends.schema.subschemas import Place

_MANY = 24


def read_conditionals(solver: Solver, place: Place, branches: list[Place]) -> list[Values]:
    """Sets whose intersection is what all the branches of the place's allOf accept."""
    tests = [_tested_constants(solver, b) for b in branches] if len(branches) >= _MANY else []
    counts = Counter(name for tested in tests for name in tested)
    if max(counts.values(), default=0) < _MANY:
        return [solver.accepted(branch) for branch in branches]
    ((name, _),) = counts.most_common(1)
    pairs = list(zip(branches, tests, strict=True))
    group = {branch: tested[name] for branch, tested in pairs if name in tested}
    first = branches.index(next(iter(group)))
    after = [branch for branch in branches[first:] if branch not in group]
    before = [solver.accepted(branch) for branch in branches[:first]]
    return [*before, _cases(solver, place, name, group), *read_conditionals(solver, place, after)]


def _tested_constants(solver: Solver, branch: Place) -> dict[str, list[Any]]:
    """For some properties, the only values with which an object can fail the branch."""
    solver.accepted(branch)  # Refuses a cycle of references before it is followed.
    while branch.keywords.keys() == {"$ref"} and (target := solver.target(branch, "$ref")):
        branch = target
    if branch.keywords.keys() != {"if", "then"}:
        return {}
    shapes = solver.accepted(branch.child("if")).objects
    tested = {}
    for name in shapes[0].properties if shapes else ():
        values = solver.join([solver.peek(s.value(name, Scalars.may_have)) for s in shapes])
        if values.is_listed():
            spellings = sorted(values.literals | values.numbers.listed)
            tested[name] = [*map(json.loads, spellings), *sorted(values.strings.listed)]
    return tested


def _cases(solver: Solver, place: Place, name: str, group: dict[Place, list[Any]]) -> Values:
    concerned: dict[tuple[bool, Any], dict[Place, None]] = defaultdict(dict)
    for branch, constants in group.items():
        for constant in constants:
            concerned[isinstance(constant, bool), constant][branch] = None  # To Python, True is 1.

    def among(constants: list[Any], holds: bool) -> Node:
        return solver.node(Place({"enum": constants}, place.pointer, place), holds)

    def having(node: Node) -> Values:
        required = () if node is FALSE else (name,)
        return Values(objects=(ObjectShape(properties={name: node}, required=required),))

    def within(values: Values, branches: dict[Place, Any]) -> Values:
        return reduce(solver.meet, map(solver.accepted, branches), values)

    cases = [within(having(among([c], True)), branches) for (_, c), branches in concerned.items()]
    cases.append(having(among([constant for _, constant in concerned], False)))
    cases.append(within(ALL_VALUES._replace(objects=()), group))
    if name not in place.keywords.get("required", ()):
        cases.append(within(having(FALSE), group))
    return solver.join(cases)
