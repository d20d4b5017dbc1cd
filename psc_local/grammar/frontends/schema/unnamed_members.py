"""Rules for the members of an object that the schema does not name.

No grammar can stop such keys from repeating, and JSON parsers keep only the last of them. So
together they count as one towards minProperties, and a clause that one of them makes hold can be
undone by a later one.
"""

from collections.abc import Iterator
from typing import NamedTuple

from psc_local.errors import LimitError
from psc_local.grammar.frontends.schema.limits import MAX_KEY_KINDS
from psc_local.grammar.frontends.schema.output import Output, Symbols
from psc_local.grammar.frontends.schema.scalars import Scalars, intersect, other_strings
from psc_local.grammar.frontends.schema.shapes import FALSE, TRUE, Clause, Node, ObjectShape, both


class _Keys(NamedTuple):
    """Keys that the schema treats alike."""

    keys: Scalars
    node: Node = TRUE
    invited: bool = False
    conditions: tuple[tuple[int, Node], ...] = ()
    """For each clause that such a member can make hold, the values with which it does."""


class _State(NamedTuple):
    room: int | None
    met: tuple[frozenset[int], ...]
    """For each kind of key, the clauses that its last member made hold."""


class Extras:
    def __init__(
        self,
        output: Output,
        shape: ObjectShape,
        names: list[str],
        clauses: list[Clause],
        closed: bool,
    ) -> None:
        self._output = output
        self._shape = shape
        self._names = frozenset(names)
        self._kinds = self._partition(clauses, closed)

    def _partition(self, clauses: list[Clause], closed: bool) -> list[_Keys]:
        rules = [rule for rule in self._shape.rules if rule.node or closed]
        if any(rule.node is FALSE and self._spares_none(rule.spared) for rule in rules):
            return []
        if closed and not any(rule.invited for rule in rules):
            return []
        kinds = [_Keys(other_strings(Scalars(self._names)))]
        for rule in rules:
            covered, kinds = self._cut(kinds, rule.spared)
            if rule.node is not FALSE:
                kinds += [
                    _Keys(kind.keys, both(kind.node, rule.node), kind.invited or rule.invited)
                    for kind in covered
                ]
        kinds = [kind for kind in kinds if kind.invited or not closed]
        for number, clause in enumerate(clauses):
            for other in clause.others:
                covered, kinds = self._cut(kinds, other.spared)
                condition = ((number, other.node),)
                kinds += [kind._replace(conditions=kind.conditions + condition) for kind in covered]
        return kinds

    def _spares_none(self, spared: Scalars) -> bool:
        return spared.language is None and spared.listed <= self._names

    def _cut(self, kinds: list[_Keys], spared: Scalars) -> tuple[list[_Keys], list[_Keys]]:
        """The parts of the kinds that lie outside `spared`, and those inside."""
        if self._spares_none(spared):
            return kinds, []
        return self._within(kinds, other_strings(spared)), self._within(kinds, spared)

    def _within(self, kinds: list[_Keys], keys: Scalars) -> list[_Keys]:
        solver = self._output.solver
        if len(kinds) > MAX_KEY_KINDS:
            raise LimitError(
                f"patternProperties makes more kinds of key than MAX_KEY_KINDS ({MAX_KEY_KINDS})"
            )
        parts = (kind._replace(keys=intersect(kind.keys, keys)) for kind in kinds)
        return [part for part in parts if not solver.has_no_scalar(part.keys)]

    def symbols(self, members: int, pending: frozenset[int], fullest: int) -> Symbols | None:
        """One or more members and the closing brace, after so many named members.

        `fullest` is the most named members that the object can have.
        """
        shape, output = self._shape, self._output
        room = None if shape.most is None else shape.most - members
        if not self._kinds or room == 0:
            return None
        least = shape.least - members
        if least > 1:
            if fullest + 1 >= shape.least or shape.counted is None:
                return None
            self._refuse_count()
        if pending:
            return self._witnesses(pending, room)
        member = output.choice(self._member(kind, kind.node) for kind in self._kinds)
        return member and output.repeated(member, least, room, "}")

    def _refuse_count(self) -> None:
        place = self._shape.counted
        assert place is not None
        is_minimum = place.keywords.get("minProperties") == self._shape.least
        reason = "cannot be enforced: it needs several undeclared keys, and they could repeat"
        keyword = "minProperties" if is_minimum else "maxProperties"
        self._output.solver.drop(place.error(keyword, reason))

    def _member(self, kind: _Keys, node: Node) -> Symbols | None:
        output = self._output
        value = output.value(node)
        key = output.choice((terminal,) for terminal in output.strings(kind.keys))
        return (*key, output.mark(":"), value) if key and value else None

    def _witnesses(self, pending: frozenset[int], room: int | None) -> Symbols | None:
        """Members that make the pending clauses hold."""
        if not pending <= {number for kind in self._kinds for number, _ in kind.conditions}:
            return None
        members = [
            (index, member, met)
            for index, kind in enumerate(self._kinds)
            for node, met in self._output.solver.split(
                kind.node, [condition for condition in kind.conditions if condition[0] in pending]
            )
            if (member := self._member(kind, node))
        ]

        def steps(state: _State) -> Iterator[tuple[Symbols, _State]]:
            for index, member, met in members if state.room != 0 else ():
                updated = (*state.met[:index], met, *state.met[index + 1 :])
                yield member, _State(state.room and state.room - 1, updated)

        def can_end(state: _State) -> bool:
            return not pending.difference(*state.met)

        start = _State(room, (frozenset(),) * len(self._kinds))
        return self._output.walk(start, steps, can_end, "}")
