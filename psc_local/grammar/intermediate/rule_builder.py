"""Spells groups, options and repeats as plain rules, adding as few LALR conflicts as it can."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TypeAlias

from psc_local.errors import LimitError
from psc_local.grammar.intermediate.spec import Rules

MAX_RULE_SYMBOLS = 2_000_000

# Multiplying options out spares the parser early decisions, but grows exponentially.
_MAX_INLINE_SYMBOLS = 16_384
_MAX_INLINE_REPEAT = 16
_BLOCK = 8

Options: TypeAlias = list[tuple[str, ...]]
"""Alternative sequences of symbols."""


class RuleBuilder:
    """Its helper rules have names that start with "%". Limit errors have no place yet."""

    def __init__(self) -> None:
        self.rules: Rules = {}
        self._helpers: dict[tuple[bool, frozenset[tuple[str, ...]]], str] = {}
        self._symbols = 0

    def choice(self, parts: Iterable[Options]) -> Options:
        return list(dict.fromkeys(chain.from_iterable(parts)))

    def sequence(self, parts: Sequence[Options]) -> Options:
        runs = _join_fixed_runs(parts)
        longest = sum(max(map(len, part), default=0) for part in runs)
        inline = math.prod(map(len, runs)) * longest <= _MAX_INLINE_SYMBOLS
        tails: Options = [()]
        for part in reversed(runs):
            if not inline and tails != [()]:
                tails = [(self._symbol(tails),)]
            tails = self.choice([[head + tail for head in part for tail in tails]])
        self._spend(tails)
        return tails

    def repeat(self, options: Options, least: int, most: int | None) -> Options:
        """Unambiguous if the options are, and of a size logarithmic in the counts."""
        if most == 1:
            return options if least else self.choice([options, [()]])
        if most is None:
            loop = (self._helper(options, loops=True),)
            if least <= 1:
                return [loop] if least else [loop, ()]
            return [self._exactly(self._symbol(options), least - 1) + loop]
        unit = self._symbol(options)
        if most <= _MAX_INLINE_REPEAT:
            return [(unit,) * count for count in range(least, most + 1)]
        required = self._exactly(unit, least)
        return [required + rest for rest in self._at_most(unit, most - least)]

    def _exactly(self, unit: str, count: int) -> tuple[str, ...]:
        digits = self._digits(unit, count)
        return sum((self._run(block, digit) for block, digit in reversed(digits)), ())

    def _at_most(self, unit: str, count: int) -> Options:
        """As numbers compare: one digit is smaller and the lower ones are free, or it is equal."""
        options: Options = [()]
        free: Options = [()]
        for block, digit in self._digits(unit, count):
            lower = () if free == [()] else (self._symbol(free),)
            smaller = [self._run(block, length) + lower for length in range(digit)]
            options = smaller + [self._run(block, digit) + option for option in options]
            count //= _BLOCK
            free = [self._run(block, length) + lower for length in range(_BLOCK if count else 0)]
        return options

    def _digits(self, unit: str, count: int) -> list[tuple[str, int]]:
        """The digits of `count` in base `_BLOCK`, lowest first, each with a symbol of its worth."""
        digits = [(unit, count % _BLOCK)]
        while count := count // _BLOCK:
            digits.append((self._run(digits[-1][0], _BLOCK)[0], count % _BLOCK))
        return digits

    def _run(self, unit: str, length: int) -> tuple[str, ...]:
        """At most one symbol for `length` units, left-recursive to keep the stack flat."""
        return (self._symbol([(*self._run(unit, length - 1), unit)]),) if length else ()

    def _symbol(self, options: Options) -> str:
        if len(options) == 1 and len(options[0]) == 1:
            return options[0][0]
        return self._helper(options, loops=False)

    def _helper(self, options: Options, loops: bool) -> str:
        key = (loops, frozenset(options))
        if key not in self._helpers:
            name = self._helpers[key] = f"%{len(self._helpers)}"
            self.rules[name] = options + [(name, *option) for option in options if loops and option]
            self._spend(self.rules[name])
        return self._helpers[key]

    def _spend(self, options: Options) -> None:
        self._symbols += len(options) + sum(map(len, options))
        if self._symbols > MAX_RULE_SYMBOLS:
            raise LimitError(
                f"the rules expand to more than MAX_RULE_SYMBOLS ({MAX_RULE_SYMBOLS:,}) symbols"
            )


def _join_fixed_runs(parts: Sequence[Options]) -> list[Options]:
    joined: list[Options] = []
    run: list[str] = []
    for part in parts:
        if len(part) == 1:
            run += part[0]
        else:
            joined += [[tuple(run)], part] if run else [part]
            run = []
    return [*joined, [tuple(run)]] if run else joined
