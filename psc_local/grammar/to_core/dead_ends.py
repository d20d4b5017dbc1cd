"""Has the core repair a grammar's dead ends, and words what it could not repair."""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

from psc_local import _core
from psc_local.grammar.intermediate.compose import has_own_lexing
from psc_local.grammar.intermediate.pattern_builders import looks_ahead
from psc_local.grammar.to_core.layout import END, FIRST_TERMINAL, Layout
from psc_local.grammar.to_core.normalise import Rule

_MOST_NOTICES = 5
_LONGEST_EXAMPLE = 40
_ADVICE = 'lexer="any" (`// psc: lexer = any`, --lexer any) takes every split of a text'


class DeadEnds:
    def __init__(self, core: _core.Syntax, layout: Layout, may_look_ahead: bool) -> None:
        self._core, self._layout = core, layout
        self.repairs: list[tuple[int, list[int], bool, list[int] | None]] = []
        self.ruled_out, self._gave_up = True, False
        self._left: tuple[int, int] | None = None
        self._hidden: list[tuple[int, int]] = []
        self._apart: list[tuple[int, int]] = []
        if any(
            not spec.is_vetted and has_own_lexing(spec, may_look_ahead) for spec in layout.specs
        ):
            looking_ahead = [
                number
                for number, placed in enumerate(layout.terminals, FIRST_TERMINAL)
                if looks_ahead(placed.terminal.pattern)
            ]
            report = core.repair(looking_ahead)
            self.repairs, self.ruled_out, self._left, self._hidden, self._apart = report[:5]
            self._gave_up = report[5]

    def notices(self, rules: list[Rule]) -> list[str]:
        notices = list(dict.fromkeys(self._all_notices(rules)))
        if len(notices) > _MOST_NOTICES:
            notices[_MOST_NOTICES:] = [f"and {len(notices) - _MOST_NOTICES} more such notices"]
        return notices

    def _all_notices(self, rules: list[Rule]) -> Iterator[str]:
        if self._gave_up:
            yield (
                "this grammar is too large for the search for dead ends, so it may have some. "
                "A Model steers around them; another user of its masks can get stuck there"
            )
        if self._left:
            first, second = self._left
            yield (
                f"this grammar has a dead end: {self._label(second)} cannot follow "
                f"{self._label(first)}, as in {self._example(first, second)}. A Model steers "
                "around the place; another user of its masks can get stuck there"
            )
        for terminal, winner in self._hidden:
            if terminal != winner:
                yield (
                    f"the lexer hides {self._label(terminal)}: where it could stand, "
                    f"{self._example(terminal)} is read as {self._label(winner)}; {_ADVICE}"
                )
        for rule, first, second in _hidden_alternatives(rules, set(self._apart)):
            name = self._layout.rule_name(rule[0])
            yield (
                f"the lexer hides an alternative{f' of {name}' if name else ''}: "
                f"{self._example(first, second)} is never read as {self._label(first)} "
                f"and then {self._label(second)}; {_ADVICE}"
            )

    def _label(self, number: int) -> str:
        if number < FIRST_TERMINAL:
            return "the end" if number == END else "the start"
        label = self._layout.terminals[number - FIRST_TERMINAL].terminal.label
        return printable(label)

    def _example(self, *terminals: int) -> str:
        text = b"".join(map(self._core.example, terminals)).decode()
        if len(text) > _LONGEST_EXAMPLE:
            text = text[:_LONGEST_EXAMPLE] + "..."
        return json.dumps(text, ensure_ascii=not text.isprintable())


def printable(label: str) -> str:
    return label if label.isprintable() else label.encode("unicode_escape").decode()


def _hidden_alternatives(
    rules: list[Rule], apart: set[tuple[int, int]]
) -> Iterator[tuple[Rule, int, int]]:
    """Rules with two neighbours that can never be lexed so, and a pair of their terminals."""
    if not apart:
        return
    first, last = _edge_terminals(rules, 1), _edge_terminals(rules, -1)
    # `"if" SPACE? NAME` means that the space is needed only sometimes.
    parted = {(rule[:at], rule[at + 1 :]) for rule in rules for at in range(2, len(rule) - 1)}
    for rule in rules:
        for at, (left, right) in enumerate(pairwise(rule[1:]), 2):
            ends, starts = last.get(left, {left}), first.get(right, {right})
            # In `WORD+` the lexer only joins what the rule would.
            if not ends.isdisjoint(starts) or (rule[:at], rule[at:]) in parted:
                continue
            if all(pair in apart for pair in product(ends, starts)):
                yield rule, min(ends), min(starts)


def _edge_terminals(rules: list[Rule], edge: int) -> dict[int, set[int]]:
    """The terminals that each nonterminal can have at one edge."""
    users: dict[int, set[int]] = defaultdict(set)
    for rule in rules:
        users[rule[edge]].add(rule[0])
    found: dict[int, set[int]] = {rule[0]: set() for rule in rules}
    for terminal in users.keys() - found.keys():
        reached = [terminal]
        for symbol in reached:
            for user in users.get(symbol, ()):
                if terminal not in found[user]:
                    found[user].add(terminal)
                    reached.append(user)
    return found
