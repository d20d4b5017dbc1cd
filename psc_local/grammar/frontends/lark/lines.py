"""Finds the places in the rules at which a line starts, and marks them for a margin."""

from collections import defaultdict
from enum import Enum
from typing import TypeAlias

from psc_local.errors import LimitError
from psc_local.grammar.frontends.lark.neighbours import (
    Neighbours,
    nullable_symbols,
    spread,
    users_of,
)
from psc_local.grammar.intermediate.rule_builder import Options
from psc_local.grammar.intermediate.spec import GrammarSpec, Rules

MAX_LINE_LAYOUTS = 10_000

MARGIN, NO_MARGIN = "line margin", "no margin"
LINE_END, FLUSH_END, LAST_END = "line end", "flush line end", "last line end"


class _At(Enum):
    """Where the text stands."""

    INSIDE = "inside a line"
    START = "at a line's start"
    FLUSH = "at the start of a line that is not indented"
    END = "at its end"


_Ways: TypeAlias = dict[_At, Options]
"""Sequences of symbols, by where they leave the text."""


class Lines:
    """A copy of each rule for where it finds the text and where it leaves it.

    `blocks` has each block's body. If a terminal could pass a margin off as its own start,
    `marks_flush` tells lines without one by their line break.
    """

    def __init__(
        self, spec: GrammarSpec, line_break: str, blocks: dict[str, str], *, marks_flush: bool
    ) -> None:
        self.marks_flush = marks_flush
        self.rules: Rules = {}
        self.blocks: dict[str, str] = {}
        self.captures = dict(spec.captures)
        self.start = "all lines"
        self._spec, self._line_break, self._bodies = spec, line_break, blocks
        terminals = {n: terminal for n, terminal in spec.terminals.items() if n != line_break}
        self._may_end_unbroken = bool(nullable_symbols({}, {"": spec.terminals[line_break]}))
        self._nullable = nullable_symbols(spec.rules, terminals)
        self._lined = spread([line_break, *blocks], users_of(spec.rules))
        opening = Neighbours(spec.rules, self._nullable).opening
        # The margin goes before any other symbol, which one copy then serves at every depth.
        self._entered = {name for name in self._lined if opening([name]) & blocks.keys()}
        self._entered |= self._nullable & spec.rules.keys()
        self._exits: dict[tuple[str, _At], set[_At]] = {}
        self._grew = True
        while self._grew:
            self._grew = False
            ways = self._symbol(spec.start, _At.INSIDE)
            for name, entry in reversed(list(self._exits)):
                self._copy(name, entry)
        self.rules[self.start] = [option for options in ways.values() for option in options]
        self.rules |= {name: own for name, own in spec.rules.items() if name not in self._lined}

    def _copy(self, name: str, entry: _At) -> None:
        copies: _Ways = defaultdict(list)
        for option in self._spec.rules[name]:
            for leaving, options in self._sequence(option, entry).items():
                copies[leaving] += options
        self._grew |= copies.keys() != self._exits[name, entry]
        self._exits[name, entry] = set(copies)
        for leaving, options in copies.items():
            self.rules[_named(name, entry, leaving)] = options
            if name in self.captures:
                self.captures[_named(name, entry, leaving)] = self.captures[name]

    def _sequence(self, option: tuple[str, ...], entry: _At) -> _Ways:
        ways: _Ways = {entry: [()]}
        for symbol in option:
            longer: _Ways = defaultdict(list)
            for at, heads in ways.items():
                for leaving, tails in self._symbol(symbol, at).items():
                    longer[leaving] += [head + tail for head in heads for tail in tails]
            if sum(map(len, longer.values())) > MAX_LINE_LAYOUTS:
                reason = (
                    f"a rule's lines fall in more than MAX_LINE_LAYOUTS ({MAX_LINE_LAYOUTS:,}) ways"
                )
                raise LimitError(reason)
            ways = longer
        return ways

    def _symbol(self, symbol: str, at: _At) -> _Ways:
        if symbol in self._bodies:
            return self._block(symbol) if at is _At.START else {}
        if at is _At.INSIDE:
            if symbol == self._line_break:
                return self._line_ends()
            return self._copies(symbol, at) if symbol in self._lined else {at: [(symbol,)]}
        if symbol in self._entered:
            return self._copies(symbol, at)
        ways: _Ways = {at: [()]} if symbol in self._nullable else {}
        if at is not _At.END:
            margin = MARGIN if at is _At.START else NO_MARGIN
            for leaving, options in self._symbol(symbol, _At.INSIDE).items():
                ways[leaving] = [(margin, *option) for option in options]
        return ways

    def _line_ends(self) -> _Ways:
        ways: _Ways = {_At.START: [(LINE_END,)], _At.END: [(LAST_END,)]}
        ways[_At.END] += [()] * self._may_end_unbroken
        return ways | ({_At.FLUSH: [(FLUSH_END,)]} if self.marks_flush else {})

    def _block(self, symbol: str) -> _Ways:
        ways: _Ways = {}
        for leaving, [(body,)] in self._copies(self._bodies[symbol], _At.START).items():
            if leaving is not _At.INSIDE:
                self.blocks[_named(symbol, _At.START, leaving)] = body
                ways[leaving] = [(_named(symbol, _At.START, leaving),)]
        return ways

    def _copies(self, name: str, entry: _At) -> _Ways:
        if (name, entry) not in self._exits:
            self._exits[name, entry], self._grew = set(), True
        exits = self._exits[name, entry]
        return {leaving: [(_named(name, entry, leaving),)] for leaving in _At if leaving in exits}


def _named(name: str, entry: _At, leaving: _At) -> str:
    return f"{name} {entry.name} {leaving.name}"
