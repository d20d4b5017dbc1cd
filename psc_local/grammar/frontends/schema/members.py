"""The members that an object shape can have: its named ones, and kinds of others."""

from typing import NamedTuple

from psc_local.errors import LimitError
from psc_local.grammar.frontends.schema.limits import MAX_KEY_KINDS
from psc_local.grammar.frontends.schema.scalars import Scalars, intersect, other_strings
from psc_local.grammar.frontends.schema.shapes import (
    FALSE,
    TRUE,
    Clause,
    Node,
    ObjectShape,
    both,
    opposite,
)
from psc_local.grammar.frontends.schema.solver import Solver


class Kind(NamedTuple):
    """Unnamed keys that the schema treats alike."""

    keys: Scalars
    node: Node = TRUE
    invited: bool = False
    conditions: tuple[tuple[int, Node], ...] = ()
    """For each clause that such a member can make hold, the values with which it does."""


class Membership:
    def __init__(self, solver: Solver, shape: ObjectShape, close: bool) -> None:
        self._solver = solver
        self.shape = shape
        self._closed = close and shape.declared is not None
        self.required = frozenset(shape.required)
        self._wanted = self.required.union(shape.declared or ())
        self.clauses = [clause for clause in shape.clauses if not self._always_holds(clause)]
        self.names = self._ordered_names()
        self._named = frozenset(self.names)
        self.kinds = self._partition()
        solver.spend(len(self.names) * len(shape.rules) // 2)

    def is_welcome(self, name: str) -> bool:
        if not self._closed or name in self._wanted:
            return True
        return any(rule.invited and not rule.spared.has(name) for rule in self.shape.rules)

    def _always_holds(self, clause: Clause) -> bool:
        shape = self.shape
        self._solver.spend(1 + len(shape.required) // 4)
        return any(shape.value(name) is FALSE for name in clause.absent) or any(
            self._solver.is_void(both(shape.value(name), opposite(node)))
            for name in shape.required
            for node in clause.conditions(name)
        )

    def _ordered_names(self) -> list[str]:
        shape = self.shape
        names = [*(shape.declared or ()), *shape.required, *shape.properties]
        for clause in self.clauses:
            names += [*clause.present, *clause.absent]
        if shape.least > 1:
            # Named members are distinct without any memory, so name all that can be.
            names += [name for rule in shape.rules for name in sorted(rule.spared.listed)]
        return list(dict.fromkeys(names))

    def _partition(self) -> list[Kind]:
        closed = self._closed
        rules = [rule for rule in self.shape.rules if rule.node or closed]
        if any(rule.node is FALSE and self._spares_none(rule.spared) for rule in rules):
            return []
        if closed and not any(rule.invited for rule in rules):
            return []
        kinds = [Kind(other_strings(Scalars(self._named)))]
        for rule in rules:
            covered, kinds = self._cut(kinds, rule.spared)
            if rule.node is not FALSE:
                kinds += [
                    Kind(kind.keys, both(kind.node, rule.node), kind.invited or rule.invited)
                    for kind in covered
                ]
        kinds = [kind for kind in kinds if kind.invited or not closed]
        for number, clause in enumerate(self.clauses):
            for other in clause.others:
                covered, kinds = self._cut(kinds, other.spared)
                condition = ((number, other.node),)
                kinds += [kind._replace(conditions=kind.conditions + condition) for kind in covered]
        return kinds

    def _spares_none(self, spared: Scalars) -> bool:
        return spared.language is None and spared.listed <= self._named

    def _cut(self, kinds: list[Kind], spared: Scalars) -> tuple[list[Kind], list[Kind]]:
        """The parts of the kinds that lie outside `spared`, and those inside."""
        if self._spares_none(spared):
            return kinds, []
        return self._within(kinds, other_strings(spared)), self._within(kinds, spared)

    def _within(self, kinds: list[Kind], keys: Scalars) -> list[Kind]:
        if len(kinds) > MAX_KEY_KINDS:
            raise LimitError(
                f"patternProperties makes more kinds of key than MAX_KEY_KINDS ({MAX_KEY_KINDS})"
            )
        parts = (kind._replace(keys=intersect(kind.keys, keys)) for kind in kinds)
        return [part for part in parts if not self._solver.has_no_scalar(part.keys)]
