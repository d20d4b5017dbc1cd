"""A regex as a lexer's terminal, whose edges are not the text's."""

from bisect import bisect
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import TypeAlias

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.regex.determinise import bars_after, terminal_automaton
from psc_local.grammar.frontends.regex.python_dialect import DOLLAR
from psc_local.grammar.frontends.regex.structural import lower_plain
from psc_local.grammar.frontends.regex.tree import (
    ALWAYS,
    TEXT_END,
    Choice,
    Look,
    Loop,
    Node,
    Series,
    look_before_start,
    walk,
)
from psc_local.grammar.frontends.regex.unicode import without
from psc_local.grammar.intermediate.pattern import (
    ANY_CHAR,
    ANY_TEXT,
    EMPTY,
    NOTHING,
    AllOf,
    Automaton,
    Chars,
    Concat,
    Not,
    Pattern,
    Ranges,
    invert_ranges,
)
from psc_local.grammar.intermediate.pattern_builders import any_of, concat, looks_ahead
from psc_local.grammar.to_core.pattern_queries import fullmatch, is_empty

Bars: TypeAlias = tuple[tuple[Ranges, Pattern], ...]
"""Characters, each with the texts at whose start a terminal may not match after one of them."""


def lower_terminal(node: Node) -> Pattern:
    """What a lexer takes for it at the start of a text."""
    lazy = any(isinstance(part, Loop) and part.lazy for part in walk(node))
    if lazy or any(isinstance(part, Look) for part in walk(node)):
        return terminal_automaton(node, ordered=lazy)
    return lower_plain(node)


def followed_by(pattern: Pattern, rest: Pattern) -> Pattern:
    """A terminal that ends only where all the text after it matches `rest`."""
    return concat([pattern, Automaton(((),), frozenset(), ((0, rest),))])


def is_text_start(node: Node) -> bool:
    return isinstance(node, Look) and node.behind and node.negated and node.body == ANY_CHAR


def without_anchors(node: Node, *, lone_end: bool) -> Node:
    """Without a `^` that comes first and a `$` that comes last, which stand for its own edges.

    Unless `lone_end`, a `$` that has no `^` stays, as the end of the text.
    """
    opened = _without_anchor(node, first=True)
    return _without_anchor(opened, first=False) if lone_end or opened != node else node


def bars_before(node: Node) -> Bars:
    """What its lookbehinds rule out, beyond what they do at the start of a text."""
    look = look_before_start(node)
    if look is None:
        return ()
    behind = [part for part in walk(node) if isinstance(part, Look) and part.behind]
    if not all(isinstance(part.body, Chars) for part in behind):
        reason = f"{look.name} can look only one character behind the start of the terminal"
        raise GrammarError(reason)
    if lower_terminal(node) is NOTHING:
        raise GrammarError(f"{look.name} needs text behind the start of the terminal")
    return tuple(bars_after(node))


def barred(pattern: Pattern, bars: Bars) -> Pattern:
    """The terminal, except where the text that follows is barred after its last character."""
    groups: dict[Ranges, list[Pattern]] = {ANY_CHAR.ranges: []}
    for ranges, texts in bars:
        split = {without(group, ranges): own for group, own in groups.items()}
        split |= {without(g, invert_ranges(ranges)): [*own, texts] for g, own in groups.items()}
        groups = {group: own for group, own in split.items() if group}
    rests = {group: Not(any_of(own)) if own else ANY_TEXT for group, own in groups.items()}
    if isinstance(pattern, Automaton):
        return _barred_automaton(pattern, rests)
    if looks_ahead(pattern):
        raise GrammarError("a terminal that looks behind cannot follow this kind of terminal")
    endings = {group: AllOf((pattern, Concat((ANY_TEXT, Chars(group))))) for group in groups}
    possible = [group for group, ending in endings.items() if not is_empty(ending)]
    if not any(groups[group] for group in possible):
        return pattern
    options = [followed_by(endings[group], rests[group]) for group in possible]
    return any_of([*options, *[EMPTY] * fullmatch(pattern, "")])


def _barred_automaton(automaton: Automaton, rests: Mapping[Ranges, Pattern]) -> Automaton:
    """Has a copy of each state for each group of characters that leads to it."""
    endings = dict(automaton.conditions) | dict.fromkeys(automaton.accepting, ANY_TEXT)
    states: list[tuple[int, Ranges]] = [(0, ())]
    numbers, edges = {states[0]: 0}, []
    for state, _ in states:
        row = []
        for (first, last, target), group in product(automaton.edges[state], rests):
            for low, high in group[
                max(bisect(group, (first,)) - 1, 0) : bisect(group, (last + 1,))
            ]:
                if high >= first:
                    key = (target, group if target in endings else ())
                    if numbers.setdefault(key, len(states)) == len(states):
                        states.append(key)
                    row.append((max(first, low), min(last, high), numbers[key]))
        edges.append(tuple(sorted(row)))
    conditions = tuple(
        (number, AllOf((endings[state], rests[group])))
        for number, (state, group) in enumerate(states)
        if group
    )
    return Automaton(tuple(edges), automaton.accepting & {0}, conditions)


def _without_anchor(node: Node, *, first: bool) -> Node:
    if is_text_start(node) if first else node in (TEXT_END, DOLLAR):
        return ALWAYS
    match node:
        case Loop(body, _, 1):
            return replace(node, body=_without_anchor(body, first=first))
        case Choice(items):
            return Choice(tuple(_without_anchor(item, first=first) for item in items))
        case Series(items) if items:
            edge = _without_anchor(items[0 if first else -1], first=first)
            return replace(node, items=(edge, *items[1:]) if first else (*items[:-1], edge))
    return node
