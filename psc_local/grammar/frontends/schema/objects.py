"""Rules for an object shape: the named members in order, and then any others."""

from typing import NamedTuple

from psc_local.grammar.frontends.schema.members import Membership
from psc_local.grammar.frontends.schema.output import Output, Symbols
from psc_local.grammar.frontends.schema.rosters import roster_rules
from psc_local.grammar.frontends.schema.shapes import FALSE, Node, ObjectShape
from psc_local.grammar.frontends.schema.unnamed_members import Extras

_MOST_SKIPS = 50_000
"""Pairs of an optional member and a later one. The parser's table has an entry for each."""


class _State(NamedTuple):
    """Between two named members."""

    members: int
    """How many there were so far, as far as that matters."""
    pending: frozenset[int]
    """The clauses that do not hold yet."""


class _Rest(NamedTuple):
    """What can follow a state."""

    more: Symbols | None
    can_end: bool


_Step = tuple[Symbols, _State]
"""A member, or no symbols where it is left out, and the state after it."""


def object_rules(output: Output, shape: ObjectShape, close: bool) -> list[Symbols]:
    if shape.most is not None and shape.least > shape.most:
        return []
    membership = Membership(output.solver, shape, close)
    if not output.any_order and not _needs_roster(output, membership):
        return _Object(output, membership).rules()
    output.need_memory()
    if FALSE in shape.needed():
        return []
    return roster_rules(output, membership)


def _needs_roster(output: Output, membership: Membership) -> bool:
    shape, required = membership.shape, len(membership.required)
    counts = shape.least > required or shape.most is not None
    if output.marked and (membership.kinds or membership.clauses or counts):
        return True
    is_counted = shape.least > max(required, 1) or (shape.most or 0) > required + 1
    if membership.kinds and is_counted:
        return True  # The count depends on unnamed keys being distinct.
    return (len(membership.names) - required) ** 2 // 2 > _MOST_SKIPS


class _Object:
    def __init__(self, output: Output, membership: Membership) -> None:
        self._output = output
        self._membership = membership
        self._shape = membership.shape
        self._clauses = membership.clauses
        self._names = membership.names

    def rules(self) -> list[Symbols]:
        shape, output = self._shape, self._output
        if not self._clauses and not shape.least and shape.most is None:
            return self._uncounted_rules()
        start = _State(0, frozenset(range(len(self._clauses))))
        states = [start]
        layers: list[dict[_State, list[_Step]]] = []
        skips = 0
        for name, expired in zip(self._names, self._expiries(), strict=True):
            output.solver.spend(len(states) * (2 + len(self._clauses) // 4))
            layers.append({state: self._steps(name, state, expired) for state in states})
            reached = (state for steps in layers[-1].values() for _, state in steps)
            states = list(dict.fromkeys(reached))
            skips += (len(states) - 1) * len(self._names)
            if skips > 10 * _MOST_SKIPS:
                output.need_memory()
        extras = Extras(output, self._membership)
        rests = {
            state: _Rest(extras.symbols(*state), state.members >= shape.least and not state.pending)
            for state in states
        }
        for layer in reversed(layers):
            rests = {state: self._rest(steps, rests) for state, steps in layer.items()}
        return output.enclosed("{}", *rests[start])

    def _uncounted_rules(self) -> list[Symbols]:
        """The usual object, which has only one state."""
        output, membership = self._output, self._membership
        members = [self._member(name, self._shape.value(name)) for name in self._names]
        more, can_end = Extras(output, membership).symbols(0, frozenset()), True
        for name, member in zip(reversed(self._names), reversed(members), strict=True):
            after = member and output.after(more, can_end, "}")
            if name in membership.required:
                more, can_end = None, False
            more = output.choice((member + after if member and after else None, more))
        return output.enclosed("{}", more, can_end)

    def _member(self, name: str, node: Node) -> Symbols | None:
        output = self._output
        value = self._membership.is_welcome(name) and node is not FALSE and output.value(node)
        return (output.key(name), output.punctuation(":"), value) if value else None

    def _expiries(self) -> list[set[int]]:
        """For each name, the clauses that nothing after it can make hold."""
        expiries: list[set[int]] = [set() for _ in self._names]
        if self._clauses:
            position = {name: index for index, name in enumerate(self._names)}
            for number, clause in enumerate(self._clauses):
                if not clause.others:
                    last = max(position[name] for name in (*clause.absent, *clause.present))
                    expiries[last].add(number)
        return expiries

    def _steps(self, name: str, state: _State, expired: set[int]) -> list[_Step]:
        shape, output = self._shape, self._output
        pending = sorted(state.pending)
        steps: list[_Step] = []
        if state.members != shape.most and self._membership.is_welcome(name):
            members = min(state.members + 1, max(shape.least, shape.most or 0))
            conditions = [(n, node) for n in pending for node in self._clauses[n].conditions(name)]
            for node, met in output.solver.split(shape.value(name), conditions):
                if expired.isdisjoint(state.pending - met) and (member := self._member(name, node)):
                    steps.append((member, _State(members, state.pending - met)))
        if name not in self._membership.required:
            left = frozenset(n for n in pending if name not in self._clauses[n].absent)
            if expired.isdisjoint(left):
                steps.append(((), _State(state.members, left)))
        return steps

    def _rest(self, steps: list[_Step], rests: dict[_State, _Rest]) -> _Rest:
        options, can_end = [], False
        for member, state in steps:
            if not member:
                options.append(rests[state].more)
                can_end = rests[state].can_end
            elif after := self._output.after(*rests[state], "}"):
                options.append(member + after)
        return _Rest(self._output.choice(options), can_end)
