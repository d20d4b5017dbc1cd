"""Questions about patterns, answered by the core."""

from psc_local.grammar.native import PatternPool
from psc_local.grammar.pattern import Pattern


def is_empty(pattern: Pattern) -> bool:
    pool = PatternPool()
    return not any(pool.core.contents(pool.add(pattern)))


def fullmatch(pattern: Pattern, text: str) -> bool:
    pool = PatternPool()
    return pool.core.fullmatch(pool.add(pattern), text)
