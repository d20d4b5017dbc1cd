"""Turns the regexes that cannot be lowered node by node into explicit automata."""

from collections import defaultdict
from collections.abc import Callable, Collection
from itertools import chain, pairwise
from typing import TypeAlias

from psc_local.errors import LimitError
from psc_local.grammar.frontends.regex.table import Table, to_automaton
from psc_local.grammar.frontends.regex.threads import (
    ACCEPT,
    MATCHED,
    NO_CLAIMS,
    History,
    Program,
    Thread,
    matches_at_end,
    with_claim,
)
from psc_local.grammar.frontends.regex.tree import TEXT_END, Loop, Node, series
from psc_local.grammar.intermediate.pattern import (
    ANY_CHAR,
    ANY_TEXT,
    MAX_CODE_POINT,
    NOTHING,
    Not,
    Pattern,
    Ranges,
    merge_ranges,
)

MAX_REGEX_STATES = 20_000

_State: TypeAlias = tuple[Collection[Thread], History]


def text_automaton(node: Node, search: bool) -> Pattern:
    """The texts that match whole, or that contain a match."""
    builder = _Builder(series([Loop(ANY_CHAR), node] if search else [node, TEXT_END]))
    return builder.texts_after(*builder.program.start())


def terminal_automaton(node: Node, ordered: bool) -> Pattern:
    """Every match at the start of a text. If `ordered`, the longest is the one `re.match` finds."""
    return _Builder(node).terminal(ordered)


def bars_after(node: Node) -> list[tuple[Ranges, Pattern]]:
    """Characters, each with the texts that `node` matches a start of only without them before it.

    Each lookbehind of `node` must be of one character.
    """
    return _Builder(node).bars_after()


class _Builder:
    def __init__(self, node: Node) -> None:
        self.program = Program(node)
        self._alphabet = _partition(self.program.class_bits)
        self._conditions: dict[_State, Pattern] = {}

    def texts_after(self, threads: list[Thread], history: History) -> Pattern:
        """The whole texts on which one of the threads matches."""

        def settle(threads: list[Thread], history: History) -> _State:
            if MATCHED in threads:
                return frozenset([MATCHED]), tuple(frozenset() for _ in history)
            return frozenset(threads), history

        states, table = self._explore(threads, history, settle, keep_matches=True)
        endings = [ANY_TEXT if matches_at_end(threads) else NOTHING for threads, _ in states]
        return to_automaton(table, endings, list(self._alphabet.values()), self.program.spend)

    def terminal(self, ordered: bool) -> Pattern:
        def settle(threads: list[Thread], history: History) -> _State:
            return _cut_below_matches(threads) if ordered else frozenset(threads), history

        states, table = self._explore(*self.program.start(), settle, keep_matches=False)
        endings = [self._condition(*state) for state in states]
        return to_automaton(table, endings, list(self._alphabet.values()), self.program.spend)

    def bars_after(self) -> list[tuple[Ranges, Pattern]]:
        threads, history = self.program.start()
        barring: dict[frozenset[Thread], Ranges] = {}
        for char, ranges in self._alphabet.items():
            if lost := frozenset(threads).difference(self.program.start(after=char)[0]):
                barring[lost] = merge_ranges(barring.get(lost, ()) + ranges)
        return [(ranges, self.texts_after(list(lost), history)) for lost, ranges in barring.items()]

    def _condition(self, threads: Collection[Thread], history: History) -> Pattern:
        """What must follow for the terminal to end here."""
        matches = [thread for thread in threads if thread[0] == ACCEPT]
        refuted = with_claim(NO_CLAIMS, True, matches)
        if not refuted:
            return ANY_TEXT if matches else NOTHING
        key = (frozenset(matches), history)
        if key not in self._conditions:
            # As a complement, a condition that has been met leaves nothing to keep track of.
            failures = self.texts_after([(ACCEPT, refuted)], history)
            self._conditions[key] = ANY_TEXT if failures is NOTHING else Not(failures)
        return self._conditions[key]

    def _explore(
        self,
        threads: list[Thread],
        history: History,
        settle: Callable[[list[Thread], History], _State],
        keep_matches: bool,
    ) -> tuple[list[_State], Table]:
        states = [settle(threads, history)]
        numbers = {states[0]: 0}

        def follow(state: _State, char: int) -> int | None:
            history = self.program.remember(state[1], char)
            threads = self.program.step(state[0], char, history, keep_matches)
            if not threads:
                return None
            target = settle(threads, history)
            if target not in numbers:
                _check_state_count(len(states))
                numbers[target] = len(states)
                states.append(target)
            return numbers[target]

        table: Table = []
        for state in states:
            relevant = self.program.classes_read(chain(state[0], *state[1]))
            chars = [char & relevant for char in self._alphabet]
            self.program.spend(len(chars) // 8)
            targets = {char: follow(state, char) for char in dict.fromkeys(chars)}
            table.append([targets[char] for char in chars])
        return states, table


def _check_state_count(count: int) -> None:
    if count >= MAX_REGEX_STATES:
        raise LimitError(
            "the lookarounds, anchors or lazy quantifiers of this regex need more than "
            f"MAX_REGEX_STATES ({MAX_REGEX_STATES:,}) automaton states",
            line=1,
            column=1,
        )


def _cut_below_matches(threads: list[Thread]) -> tuple[Thread, ...]:
    """Let each thread go on only if every match that is preferred to it turns out false."""
    kept: dict[Thread, None] = {}
    matches = []
    for place, claims in threads:
        if place == ACCEPT:
            matches.append(claims)
            kept[place, claims] = None
            continue
        preferred = [(ACCEPT, match - claims) for match in matches]
        if (extended := with_claim(claims, True, preferred)) is not None:
            kept[place, extended] = None
    return tuple(kept)


def _partition(class_bits: dict[Ranges, int]) -> dict[int, Ranges]:
    """Groups of characters that no class tells apart, by the bits of the classes they are in."""
    toggles = defaultdict(int, {0: 0, MAX_CODE_POINT + 1: 0})
    for ranges, bit in class_bits.items():
        for first, last in ranges:
            toggles[first] ^= bit
            toggles[last + 1] ^= bit
    groups = defaultdict(list)
    bits = 0
    for start, stop in pairwise(sorted(toggles)):
        bits ^= toggles[start]
        groups[bits].append((start, stop - 1))
    return {bits: merge_ranges(spans) for bits, spans in groups.items()}
