"""Questions about patterns, answered by the core."""

from psc_local.grammar.intermediate.pattern import Pattern
from psc_local.grammar.to_core.pattern_pool import PatternPool


def is_empty(pattern: Pattern) -> bool:
    pool = PatternPool()
    return not any(pool.core.contents(pool.add(pattern)))


def fullmatch(pattern: Pattern, text: str) -> bool:
    pool = PatternPool()
    return pool.core.fullmatch(pool.add(pattern), text)
