"""Trims and minimises a transition table, and spells it as an `Automaton`."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeAlias

from psc_local.grammar.intermediate.pattern import (
    ANY_TEXT,
    NOTHING,
    Automaton,
    Pattern,
    Ranges,
    merge_ranges,
)

# Refinement takes quadratic time on long counted repeats, which have little to merge.
_MAX_STATES_TO_MINIMISE = 200

Table: TypeAlias = list[list[int | None]]
"""For each state and each group of characters, the next state."""


def to_automaton(
    table: Table, endings: Sequence[Pattern], groups: list[Ranges], spend: Callable[[int], None]
) -> Pattern:
    """`endings` holds, for each state, the pattern of what may follow if the match ends there."""
    live = _live_states(table, endings)
    if 0 not in live:
        return NOTHING
    blocks = _merge_equivalent(table, endings, live)
    members = list({block: state for state, block in blocks.items()}.values())
    edges = []
    for state in members:
        spans: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for target, ranges in zip(table[state], groups, strict=True):
            if target in blocks:
                spans[blocks[target]] += ranges
        spend(sum(map(len, spans.values())) // 2)
        row = [(*span, block) for block, found in spans.items() for span in merge_ranges(found)]
        edges.append(tuple(sorted(row)))
    rests = [(block, endings[state]) for block, state in enumerate(members)]
    return Automaton(
        tuple(edges),
        frozenset(block for block, rest in rests if rest is ANY_TEXT),
        tuple((block, rest) for block, rest in rests if rest not in (NOTHING, ANY_TEXT)),
    )


def _live_states(table: Table, endings: Sequence[Pattern]) -> list[int]:
    sources = defaultdict(list)
    for state, row in enumerate(table):
        for target in set(row):
            sources[target].append(state)
    pending = [state for state, rest in enumerate(endings) if rest is not NOTHING]
    live = set(pending)
    while pending:
        fresh = set(sources[pending.pop()]) - live
        live |= fresh
        pending += fresh
    return sorted(live)


def _merge_equivalent(table: Table, endings: Sequence[Pattern], live: list[int]) -> dict[int, int]:
    """Each live state's block, with blocks numbered in order of appearance."""

    def number(keys: Iterable[Hashable]) -> dict[int, int]:
        numbers: dict[Hashable, int] = {}
        return {s: numbers.setdefault(k, len(numbers)) for s, k in zip(live, keys, strict=True)}

    if len(live) > _MAX_STATES_TO_MINIMISE:
        return number(live)
    blocks = number(endings[state] for state in live)
    while True:
        rows = ([-1 if target is None else target for target in table[state]] for state in live)
        refined = number(
            (blocks[state], *map(blocks.get, row)) for state, row in zip(live, rows, strict=True)
        )
        if refined == blocks:
            return blocks
        blocks = refined
