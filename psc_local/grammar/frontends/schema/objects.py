"""Rules for an object shape: the named members in order, and then any others."""

from typing import NamedTuple

from psc_local.grammar.frontends.schema.output import Output, Symbols
from psc_local.grammar.frontends.schema.scalars import spell_string
from psc_local.grammar.frontends.schema.shapes import FALSE, Clause, ObjectShape, both, opposite
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.frontends.schema.unnamed_members import Extras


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
    return _Object(output, shape, close and shape.declared is not None).rules()


class _Object:
    def __init__(self, output: Output, shape: ObjectShape, closed: bool) -> None:
        self._output = output
        self._shape = shape
        self._closed = closed
        self._required = frozenset(shape.required)
        self._wanted = self._required.union(shape.declared or ())
        self._clauses = [c for c in shape.clauses if not _always_holds(output.solver, shape, c)]
        self._names = self._ordered_names()
        self._extras = Extras(output, shape, self._names, self._clauses, closed)

    def _ordered_names(self) -> list[str]:
        shape = self._shape
        names = [*(shape.declared or ()), *shape.required, *shape.properties]
        for clause in self._clauses:
            names += [*clause.present, *clause.absent]
        if shape.least > 1:
            # Only named members are sure to be distinct, so name all that can be.
            names += [name for rule in shape.rules for name in sorted(rule.spared.listed)]
        return list(dict.fromkeys(names))

    def rules(self) -> list[Symbols]:
        shape, output = self._shape, self._output
        if shape.most is not None and shape.least > shape.most:
            return []
        output.solver.spend(len(self._names) * len(shape.rules) // 2)
        start = _State(0, frozenset(range(len(self._clauses))))
        states = [start]
        layers: list[dict[_State, list[_Step]]] = []
        for name, expired in zip(self._names, self._expiries(), strict=True):
            output.solver.spend(len(states) * (2 + len(self._clauses) // 4))
            layers.append({state: self._steps(name, state, expired) for state in states})
            reached = (state for steps in layers[-1].values() for _, state in steps)
            states = list(dict.fromkeys(reached))
        fullest = max((state.members for state in states), default=shape.least)
        rests = {
            state: _Rest(
                self._extras.symbols(*state, fullest),
                state.members >= shape.least and not state.pending,
            )
            for state in states
        }
        for layer in reversed(layers):
            rests = {state: self._rest(steps, rests) for state, steps in layer.items()}
        return output.enclosed("{}", *rests[start])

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
        if state.members != shape.most and self._is_welcome(name):
            members = min(state.members + 1, max(shape.least, shape.most or 0))
            conditions = [(n, node) for n in pending for node in self._clauses[n].conditions(name)]
            for node, met in output.solver.split(shape.value(name), conditions):
                if expired.isdisjoint(state.pending - met) and (value := output.value(node)):
                    member = (output.texts([spell_string(name)]), output.mark(":"), value)
                    steps.append((member, _State(members, state.pending - met)))
        if name not in self._required:
            left = frozenset(n for n in pending if name not in self._clauses[n].absent)
            if expired.isdisjoint(left):
                steps.append(((), _State(state.members, left)))
        return steps

    def _is_welcome(self, name: str) -> bool:
        if not self._closed or name in self._wanted:
            return True
        return any(rule.invited and not rule.spared.has(name) for rule in self._shape.rules)

    def _rest(self, steps: list[_Step], rests: dict[_State, _Rest]) -> _Rest:
        options, can_end = [], False
        for member, state in steps:
            if not member:
                options.append(rests[state].more)
                can_end = rests[state].can_end
            elif after := self._output.after(*rests[state], "}"):
                options.append(member + after)
        return _Rest(self._output.choice(options), can_end)


def _always_holds(solver: Solver, shape: ObjectShape, clause: Clause) -> bool:
    solver.spend(1 + len(shape.required) // 4)
    return any(shape.value(name) is FALSE for name in clause.absent) or any(
        solver.is_void(both(shape.value(name), opposite(node)))
        for name in shape.required
        for node in clause.conditions(name)
    )
