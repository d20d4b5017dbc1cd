"""Lowers a regex node by node, so that counted repeats stay counts.

A lookahead is an intersection with the pattern of all that follows it. That leaves out
lookarounds inside loops, and lookbehinds other than at the very start.
"""

from itertools import groupby
from typing import NamedTuple

from psc_local.grammar.frontends.regex.tree import (
    ALWAYS,
    NEVER,
    Choice,
    Look,
    Loop,
    Node,
    Series,
    choice,
    series,
    walk,
    width,
)
from psc_local.grammar.intermediate.pattern import (
    ANY_CHAR,
    ANY_TEXT,
    EMPTY,
    NOTHING,
    AllOf,
    Chars,
    Not,
    Pattern,
    Repeat,
    Text,
    merge_ranges,
)
from psc_local.grammar.intermediate.pattern_builders import any_of, concat

# Every option before a lookahead repeats what follows, so patterns could grow exponentially.
_MAX_JUNCTIONS = 64


class NotStructuralError(Exception):
    """The regex needs an automaton."""


class _Rest(NamedTuple):
    """The pattern of the text from some point to its end."""

    pattern: Pattern
    nullable: bool
    junctions: int = 0


_ANYTHING = _Rest(ANY_TEXT, True)
_END = _Rest(EMPTY, True)
_FAILURE = _Rest(NOTHING, False)


def lower_plain(node: Node) -> Pattern:
    """Lower a regex without lookarounds."""
    match node:
        case Chars(((first, last),)) if first == last and not 0xD800 <= first <= 0xDFFF:
            return Text(chr(first))
        case Chars():
            return node
        case Series(items):
            return concat(map(lower_plain, items))
        case Choice(items):
            classes = [item.ranges for item in items if isinstance(item, Chars)]
            if classes and len(classes) == len(items):
                return Chars(merge_ranges(span for ranges in classes for span in ranges))
            return any_of(map(lower_plain, items))
        case Loop(body, least, most):
            return Repeat(lower_plain(body), least, most)
        case Look():
            raise NotStructuralError


def lower_text(node: Node, search: bool) -> Pattern:
    """The texts that match whole, or that contain a match."""
    if not search:
        return _followed_by(_resolve_start(node, True), _END).pattern
    anchored, floating = [], []
    for option in node.items if isinstance(node, Choice) else [node]:
        at_start, later = _resolve_start(option, True), _resolve_start(option, False)
        if at_start == later:
            floating.append(option)
        else:
            anchored += [at_start, series([Loop(ANY_CHAR, 1), later])]
    anywhere = series([Loop(ANY_CHAR), choice(floating)])
    return _followed_by(choice([*anchored, anywhere]), _ANYTHING).pattern


def _resolve_start(node: Node, at_start: bool) -> Node:
    """Decide the leading lookbehinds that depend only on whether this is the start of the text."""
    match node:
        case Look(body, behind=True, negated=negated):
            if (at_start and width(body)[0] > 0) or body == ANY_CHAR:
                return ALWAYS if at_start == negated else NEVER
        case Look(body, negated=negated):
            return Look(_resolve_start(body, at_start), negated=negated)
        case Loop(body, least, 1):
            return Loop(_resolve_start(body, at_start), least, 1)
        case Choice(items):
            return choice([_resolve_start(item, at_start) for item in items])
        case Series(items):
            leading = []
            for item in items:
                leading.append(_resolve_start(item, at_start))
                if leading[-1] == NEVER:
                    return NEVER
                if width(item)[1] > 0:
                    break
            return series([*leading, *items[len(leading) :]])
    return node


def _is_plain(node: Node) -> bool:
    return not any(isinstance(part, Look) for part in walk(node))


def _followed_by(node: Node, rest: _Rest) -> _Rest:
    if _is_plain(node):
        pattern = concat([lower_plain(node), rest.pattern])
        return _Rest(pattern, rest.nullable and _matches_empty(node), rest.junctions)
    if rest.junctions > _MAX_JUNCTIONS:
        raise NotStructuralError
    match node:
        case Series(items):
            for is_plain, run in groupby(reversed(items), _is_plain):
                for item in [series(reversed(list(run)))] if is_plain else run:
                    rest = _followed_by(item, rest)
            return rest
        case Choice(items):
            return _either([_followed_by(item, rest) for item in items])
        case Loop(body, least, 1):
            return _either([_followed_by(body, rest), _FAILURE if least else rest])
        case Look(behind=False):
            return _looking_at(node, rest)
    raise NotStructuralError


def _matches_empty(node: Node) -> bool:
    if isinstance(node, Loop):
        return node.least == 0 or _matches_empty(node.body)
    if isinstance(node, Series | Choice):
        return (all if isinstance(node, Series) else any)(map(_matches_empty, node.items))
    return False


def _either(options: list[_Rest]) -> _Rest:
    return _Rest(
        any_of(option.pattern for option in options),
        any(option.nullable for option in options),
        sum(option.junctions for option in options) + 1,
    )


def _looking_at(look: Look, rest: _Rest) -> _Rest:
    ahead = _followed_by(look.body, _ANYTHING)
    nullable = rest.nullable and ahead.nullable != look.negated
    if rest.pattern == EMPTY or (look.negated and look.body == ANY_CHAR):
        return _END if nullable else _FAILURE
    pattern = Not(ahead.pattern) if look.negated else ahead.pattern
    if rest.pattern is not ANY_TEXT:
        pattern = AllOf((pattern, rest.pattern))
    return _Rest(pattern, nullable, ahead.junctions + rest.junctions + 1)
