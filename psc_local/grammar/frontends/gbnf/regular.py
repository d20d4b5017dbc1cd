"""Finds the parts of a GBNF grammar that are regular, so that the lexer can take them whole."""

from collections import defaultdict
from typing import NamedTuple

from psc_local.grammar.frontends.gbnf.tree import (
    NEVER,
    Choice,
    Leaf,
    Loop,
    Node,
    Reference,
    Series,
    children,
    choice,
    references,
    series,
)
from psc_local.grammar.intermediate.pattern import Pattern, Repeat
from psc_local.grammar.intermediate.pattern_builders import any_of, concat
from psc_local.grammar.intermediate.spec import TokenSet

# A rule that would expand past these stays a rule.
_MAX_DEPTH = 48
_MAX_SIZE = 200_000


class _Regular(NamedTuple):
    pattern: Pattern
    depth: int = 1
    size: int = 1


class RegularParts:
    def __init__(self, rules: dict[str, Node]) -> None:
        self._rules: dict[str, _Regular] = {}
        waiting = {name: references(body) - {name} for name, body in rules.items()}
        users = defaultdict(list)
        for name, needed in waiting.items():
            for other in needed:
                users[other].append(name)
        ready = [name for name, needed in waiting.items() if not needed]
        for name in ready:
            regular = self._lower(_without_recursion(name, rules[name]))
            if regular is None or regular.depth > _MAX_DEPTH or regular.size > _MAX_SIZE:
                continue
            self._rules[name] = regular
            for user in users[name]:
                waiting[user].remove(name)
                if not waiting[user]:
                    ready.append(user)

    def pattern(self, node: Node) -> Pattern | None:
        """None if the node is recursive or holds a token."""
        regular = self._lower(node)
        return None if regular is None else regular.pattern

    def _lower(self, node: Node) -> _Regular | None:
        if isinstance(node, Leaf):
            if isinstance(node.value, TokenSet):
                return None
            return _Regular(node.value, size=len(node.spelling))
        if isinstance(node, Reference):
            return self._rules.get(node.name)
        parts = []
        for child in children(node):
            if (part := self._lower(child)) is None:
                return None
            parts.append(part)
        patterns = [part.pattern for part in parts]
        if isinstance(node, Loop):
            pattern: Pattern = Repeat(patterns[0], node.least, node.most)
        else:
            pattern = concat(patterns) if isinstance(node, Series) else any_of(patterns)
        depth = max((part.depth for part in parts), default=0)
        return _Regular(pattern, depth + 1, sum(part.size for part in parts) + 1)


def _without_recursion(name: str, body: Node) -> Node:
    """Arden's rule: `a ::= x a | a z | y` is `x* y z*`. Any other recursion stays."""
    if name not in references(body):
        return body
    before, rest = _split(body, name, at_end=True)
    after, middle = _split(rest, name, at_end=False)
    parts = [Loop(before), middle, Loop(after)]
    return series(part for part in parts if part != Loop(NEVER))


def _split(node: Node, name: str, at_end: bool) -> tuple[Node, Node]:
    """What stands beside a reference to `name` at one edge of the node, and the other options."""
    match node:
        case Reference() if node.name == name:
            return Series(()), NEVER
        case Choice(items) if items:
            loops, others = zip(*(_split(item, name, at_end) for item in items), strict=True)
            return choice(loops), choice(others)
        case Loop(body, 0, 1):
            return _split(Choice((body, Series(()))), name, at_end)
        case Series(items) if items:
            loop, other = _split(items[-1 if at_end else 0], name, at_end)
            if at_end:
                return series([*items[:-1], loop]), series([*items[:-1], other])
            return series([loop, *items[1:]]), series([other, *items[1:]])
    return NEVER, node
