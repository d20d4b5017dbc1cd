"""Questions about patterns, answered by the core."""

from psc_local import _core
from psc_local.grammar.intermediate.pattern import Pattern
from psc_local.grammar.to_core.pattern_pool import PatternPool


def is_empty(pattern: Pattern) -> bool:
    pool = PatternPool()
    return not any(pool.core.contents(pool.add(pattern)))


def count_texts(pattern: Pattern, most: int) -> int:
    """How many texts match, up to `most`."""
    pool = PatternPool()
    return _core.count_texts(pool.core, pool.add(pattern), most)


def few_texts(pattern: Pattern, most: int) -> list[str]:
    """The texts that match, or none if there are `most` or more."""
    pool = PatternPool()
    return _core.few_texts(pool.core, pool.add(pattern), most)


def fullmatch(pattern: Pattern, text: str) -> bool:
    pool = PatternPool()
    return pool.core.fullmatch(pool.add(pattern), text)
