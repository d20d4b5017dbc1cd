"""`%regex {"substring_words": ...}`: every run of whole chunks of a passage."""

import re
from collections import defaultdict

from psc_local.errors import LimitError
from psc_local.grammar.frontends.lark.tree import Substrings
from psc_local.grammar.intermediate.pattern import Automaton

MAX_SUBSTRING_STEPS = 1_000_000

_KINDS = ("substring_chunks", "substring_words", "substring_chars")
_CUT = -1  # Stands between two chunks.


def substring_automaton(node: Substrings) -> Automaton:
    """The suffix automaton of the passage with its cuts, determinised so that cuts take no text."""
    symbols = [_CUT]
    for chunk in filter(None, _chunks(node)):
        symbols += [*map(ord, chunk), _CUT]
    steps = _check_steps(node, 2 * len(symbols))
    moves = _suffix_automaton(symbols)
    states = [frozenset([0])]
    numbers, edges = {states[0]: 0}, []
    for state in states:
        after_cuts = [moves[member][_CUT] for member in state if _CUT in moves[member]]
        targets = defaultdict(set)
        for member in [*state - {0}, *after_cuts]:
            steps = _check_steps(node, steps + len(moves[member]))
            for code, target in moves[member].items():
                targets[code].add(target)
        row = []
        for code in sorted(targets.keys() - {_CUT}):
            following = frozenset(targets[code])
            if numbers.setdefault(following, len(states)) == len(states):
                states.append(following)
            row.append((code, code, numbers[following]))
        edges.append(tuple(row))
    ends = (at for state, at in numbers.items() if any(_CUT in moves[member] for member in state))
    return Automaton(tuple(edges), frozenset(ends))


def _chunks(node: Substrings) -> list[str]:
    match node.options:
        case {"substring_chunks": list(chunks), **rest} if not rest:
            if all(isinstance(chunk, str) for chunk in chunks):
                return chunks
        case {"substring_words": str(text), **rest} if not rest:
            return re.findall(r"\s+|\w+|[^\s\w]+", text)
        case {"substring_chars": str(text), **rest} if not rest:
            return list(text)
    unknown = sorted(node.options.keys() - set(_KINDS)) if isinstance(node.options, dict) else []
    refused = f"{unknown[0]!r} is not supported; " if unknown else ""
    raise node.place.error(
        f"{refused}%regex takes one of substring_chunks (a list of strings), "
        "substring_words and substring_chars (a string)"
    )


def _check_steps(node: Substrings, steps: int) -> int:
    if steps > MAX_SUBSTRING_STEPS:
        reason = f"this passage takes more than MAX_SUBSTRING_STEPS ({MAX_SUBSTRING_STEPS:,})"
        raise node.place.error(reason, LimitError)
    return steps


def _suffix_automaton(symbols: list[int]) -> list[dict[int, int]]:
    """Blumer et al.'s online construction. A path from state 0 spells a substring."""
    moves: list[dict[int, int]] = [{}]
    links, lengths, last = [-1], [0], 0

    def add(own_moves: dict[int, int], link: int, length: int) -> int:
        moves.append(own_moves)
        links.append(link)
        lengths.append(length)
        return len(moves) - 1

    for symbol in symbols:
        state, last = last, add({}, 0, lengths[last] + 1)
        while state >= 0 and symbol not in moves[state]:
            moves[state][symbol] = last
            state = links[state]
        if state < 0:
            continue
        links[last] = target = moves[state][symbol]
        if lengths[target] > lengths[state] + 1:
            clone = add(dict(moves[target]), links[target], lengths[state] + 1)
            links[target] = links[last] = clone
            while state >= 0 and moves[state].get(symbol) == target:
                moves[state][symbol] = clone
                state = links[state]
    return moves
