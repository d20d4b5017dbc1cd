"""Hands the marks on terminals to the core."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

from psc_local import _core
from psc_local.grammar.intermediate.marks import Mark, Role, Roster
from psc_local.grammar.intermediate.pattern import JsonString
from psc_local.grammar.intermediate.spec import Terminal, TokenSet
from psc_local.grammar.to_core.normalise import Rule, derivable


def can_write_any(syntax: _core.Syntax) -> bool:
    return _core.can_write_any(syntax)


def can_fill(roster: Roster, ways: Sequence[tuple[int, tuple[int, ...]]]) -> bool:
    """Whether an object can meet the roster with such members: each a slot and what it meets."""
    return _core.can_fill(_plain(roster), ways)


class Marking:
    def __init__(self, terminals: Iterable[tuple[int, Terminal]]) -> None:
        self._terminals = {number: terminal for number, terminal in terminals if terminal.mark}
        self._marks = {number: t.mark for number, t in self._terminals.items() if t.mark}
        if not any(mark.roster or mark.unique for mark in self._marks.values()):
            self._marks = {}

    def unfillable(self, rules: list[Rule], possible: set[int]) -> set[int]:
        """The terminals that open an object whose roster no members can meet.

        The rules do not show that, since they allow any object to be empty.
        """
        if not self._marks:
            return set()
        marks = self._marks
        openings = {n: m.roster for n, m in marks.items() if m.roster and m.role is Role.OBJECT}
        keys = {n: m for n, m in marks.items() if m.roster and m.role is Role.KEY}
        # Each key gets a symbol, its number negated, which derives its whole member.
        wrapped = {rule[0]: rule[1] for rule in rules if len(rule) == 2 and rule[1] in keys}
        wrapped |= {key: key for key in keys}
        rules = rules + [
            (-wrapped[s], *rule[1:])
            for rule in rules
            if len(rule) > 2
            for s in rule
            if s in wrapped
        ]
        members: dict[Roster | None, list[tuple[int, Mark]]] = defaultdict(list)
        for number, mark in keys.items():
            members[mark.roster].append((-number, mark))
        fresh, waiting = count(-max(marks) - 1, -1), {}
        for number, roster in openings.items():
            needed = {at: next(fresh) for at, slot in enumerate(roster.slots) if slot.required}
            if roster.clauses or roster.least > len(needed):
                waiting[number] = roster
                continue
            rules.append((number, *needed.values()))
            rules += [(needed[m.slot], member) for member, m in members[roster] if m.slot in needed]
        found = possible - openings.keys()
        while True:
            found = set(derivable(rules, found))
            filled = {
                number
                for number, roster in waiting.items()
                if number not in found
                and can_fill(roster, [(m.slot, m.meets) for s, m in members[roster] if s in found])
            }
            if not filled:
                return openings.keys() - found
            found |= filled

    def describe(self, rules: list[Rule]) -> tuple[list[Any], list[Any]] | None:
        """The arguments of `_core.set_marks`, for the terminals that the final rules use."""
        if not self._marks:
            return None
        used = set().union(*rules)
        numbers: dict[Roster, int] = {}
        rows = []
        for number, (
            role,
            name,
            quoted,
            roster,
            slot,
            meets,
            unique,
            scarce,
        ) in self._marks.items():
            if number not in used:
                continue
            pattern = self._terminals[number].pattern
            if name is None and isinstance(pattern, TokenSet):
                name = ""
            rows.append(
                (
                    number,
                    int(role),
                    name,
                    quoted,
                    roster and numbers.setdefault(roster, len(numbers)),
                    slot,
                    meets,
                    unique,
                    scarce,
                    isinstance(pattern, JsonString),
                )
            )
        return list(map(_plain, numbers)), rows


def _plain(roster: Roster) -> tuple[Any, ...]:
    return roster.slots, roster.least, roster.most, roster.clauses
