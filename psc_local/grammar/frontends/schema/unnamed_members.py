"""Rules for the members of an object that the schema does not name, where there is no memory.

Their keys can then repeat, and JSON parsers keep only the last of them. So together they count as
one towards minProperties, and a clause that one of them makes hold can be undone by a later one.
"""

from collections.abc import Iterator
from typing import NamedTuple

from psc_local.grammar.frontends.schema.members import Kind, Membership
from psc_local.grammar.frontends.schema.output import Output, Symbols
from psc_local.grammar.frontends.schema.shapes import Node


class _State(NamedTuple):
    room: int | None
    met: tuple[frozenset[int], ...]
    """For each kind of key, the clauses that its last member made hold."""


class Extras:
    def __init__(self, output: Output, membership: Membership) -> None:
        self._output = output
        self._shape = membership.shape
        self._kinds = membership.kinds

    def symbols(self, members: int, pending: frozenset[int]) -> Symbols | None:
        """One or more members and the closing brace, after so many named members."""
        shape, output = self._shape, self._output
        room = None if shape.most is None else shape.most - members
        least = shape.least - members
        if not self._kinds or room == 0 or least > 1:
            return None
        if pending:
            return self._witnesses(pending, room)
        member = output.choice(self._member(kind, kind.node) for kind in self._kinds)
        return member and output.repeated(member, least, room, "}")

    def _member(self, kind: Kind, node: Node) -> Symbols | None:
        output = self._output
        value = output.value(node)
        key = output.choice((terminal,) for terminal in output.strings(kind.keys))
        return (*key, output.punctuation(":"), value) if key and value else None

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
