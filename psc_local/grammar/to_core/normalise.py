"""Rewrites rules so that none is empty, unproductive or unreachable, as the core needs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, product

Rule = tuple[int, ...]
"""A nonterminal, then its symbols."""

_MOST_OPTIONAL = 4  # A rule becomes two to this power rules; longer ones are split first.


def normalise(
    rules: list[Rule], root: int, symbol_count: int, nullable: set[int], solid: set[int]
) -> tuple[list[Rule], int]:
    """The new rules and symbol count. No rules are left if the root derives nothing.

    Of the terminals, the `nullable` match the empty text and the `solid` match some other.
    """
    nullable = set(derivable(rules, nullable))
    if nullable:
        fresh = count(symbol_count)
        rules = [part for rule in rules for part in _split(rule, nullable, fresh)]
        rules = [variant for rule in rules for variant in _without_empty(rule, nullable)]
        symbol_count = next(fresh)
    productive = set(derivable(rules, solid))
    rules = [rule for rule in dict.fromkeys(rules) if productive.issuperset(rule)]
    return reachable(rules, root), symbol_count


def left_out(
    rules: list[Rule], symbol_count: int, nullable: set[int], wanted: set[int]
) -> dict[Rule, list[tuple[int, int]]]:
    """For rules that `normalise` makes: the `wanted` symbols that are empty, each at its place."""
    empty, fresh = set(derivable(rules, nullable)), count(symbol_count)
    # Rules for other symbols than these have nothing empty.
    heads = {rule[0] for rule in rules if not empty.isdisjoint(rule)}
    rules = [part for rule in rules if rule[0] in heads for part in _split(rule, empty, fresh)]
    within: dict[int, set[int]] = {}
    for symbol, rule in derivable(rules, nullable).items():
        within[symbol] = (wanted & {symbol}).union(*(within[part] for part in rule[1:]))
    found: dict[Rule, list[tuple[int, int]]] = {}
    for rule in rules:
        for body in _bodies(rule, empty):
            kept, places = [rule[0]], list[tuple[int, int]]()
            for taken, written in zip(body, rule[1:], strict=True):
                if taken is None:
                    places += [(len(kept) - 1, inner) for inner in sorted(within[written])]
                else:
                    kept.append(taken)
            found.setdefault(tuple(kept), places)
    return found


def derivable(rules: list[Rule], seeds: set[int]) -> dict[int, Rule]:
    """The seeds, and the nonterminals that derive a string of them, each from earlier ones."""
    found: dict[int, Rule] = dict.fromkeys(seeds, ())
    if not seeds and min(map(len, rules), default=2) > 1:
        return found
    waiting: dict[int, list[tuple[Rule, int]]] = defaultdict(list)
    work = [(rule, 1) for rule in rules]
    while work:
        rule, start = work.pop()
        for position in range(start, len(rule)):
            if rule[position] not in found:
                waiting[rule[position]].append((rule, position))
                break
        else:
            found.setdefault(rule[0], rule)
            work += waiting.pop(rule[0], ())
    return found


def _split(rule: Rule, nullable: set[int], fresh: Iterator[int]) -> list[Rule]:
    """Moves tails to new nonterminals, which join `nullable` where they can be empty."""
    if len(rule) <= _MOST_OPTIONAL + 1:
        return [rule]
    optional = [at for at in range(1, len(rule)) if rule[at] in nullable]
    head, start, parts = rule[0], 1, []
    if len(optional) > _MOST_OPTIONAL:
        last_solid = max((at for at in range(1, len(rule)) if rule[at] not in nullable), default=0)
        for cut in optional[_MOST_OPTIONAL - 1 :: _MOST_OPTIONAL - 1]:
            tail = next(fresh)
            if cut > last_solid:
                nullable.add(tail)
            parts.append((head, *rule[start:cut], tail))
            head, start = tail, cut
    return [*parts, (head, *rule[start:])]


def _without_empty(rule: Rule, nullable: set[int]) -> Iterable[Rule]:
    if nullable.isdisjoint(rule[1:]):
        return [rule] if len(rule) > 1 else []
    bodies = ([symbol for symbol in body if symbol is not None] for body in _bodies(rule, nullable))
    return [(rule[0], *body) for body in bodies if body]


def _bodies(rule: Rule, nullable: set[int]) -> Iterator[tuple[int | None, ...]]:
    return product(*((symbol, None) if symbol in nullable else (symbol,) for symbol in rule[1:]))


def reachable(rules: list[Rule], root: int) -> list[Rule]:
    unvisited: dict[int, list[Rule]] = defaultdict(list)
    for rule in rules:
        unvisited[rule[0]].append(rule)
    kept = unvisited.pop(root, [])
    for rule in kept:
        for symbol in rule:
            if symbol in unvisited:
                kept += unvisited.pop(symbol)
    return kept
