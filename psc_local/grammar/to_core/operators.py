"""Rewrites `e: e "+" e` and its kind to associate one way. The texts stay the same.

As written, n operands have n stacks and take cubic time. But whatever else `e` may be,

    e: e infix e | e postfix | prefix e | other

is a chain of operands, `e: operand | e infix operand | e postfix`, with
`operand: other | prefix operand`.
"""

from collections import defaultdict

from psc_local.grammar.to_core.normalise import Rule, reachable

_Body = tuple[int, ...]
_MOST_BODIES = 2_000  # Of one nonterminal, once the rules at its edges are written out.
_MOST_REWRITES = 64


def associate(rules: list[Rule], root: int, symbol_count: int) -> tuple[list[Rule], int]:
    """The new rules and symbol count, for rules that are never empty."""
    suspects = [rule[1] for rule in rules if len(rule) > 2 and rule[1] == rule[-1] > root]
    if not suspects:
        return rules, symbol_count
    bodies: dict[int, list[_Body]] = defaultdict(list)
    for rule in rules:
        bodies[rule[0]].append(rule[1:])
    first_new = symbol_count
    for chain in list(dict.fromkeys(suspects))[:_MOST_REWRITES]:
        written = _written_out(_written_out(bodies[chain], chain, bodies, 0), chain, bodies, -1)
        written = [body for body in written if body != (chain,)]
        if not any(body[0] == body[-1] == chain for body in written):
            continue
        operand, symbol_count = symbol_count, symbol_count + 1
        bodies[chain] = [(operand,)]
        for body in written:
            ending = (*body[:-1], operand) if body[-1] == chain else body
            bodies[chain if body[0] == chain else operand].append(ending)
    if symbol_count == first_new:
        return rules, symbol_count
    rules = [(symbol, *body) for symbol, own in bodies.items() for body in dict.fromkeys(own)]
    return reachable(rules, root), symbol_count


def _written_out(
    own: list[_Body], chain: int, bodies: dict[int, list[_Body]], edge: int
) -> list[_Body]:
    """With each symbol at the edge that leads back to `chain` replaced by its own bodies."""
    users = defaultdict(list)
    for symbol, its in bodies.items():
        for body in its:
            users[body[edge]].append(symbol)
    leading_back, waiting = set[int](), [chain]
    for symbol in waiting:
        new = set(users[symbol]) - leading_back - {chain}
        leading_back |= new
        waiting += new

    done: list[_Body] = []
    work = [(body, frozenset[int]()) for body in own]
    for body, opened in work:
        symbol = body[edge]
        if symbol in opened or symbol not in leading_back or len(work) > _MOST_BODIES:
            done.append(body)
            continue
        for inner in bodies[symbol]:
            work.append((body[:-1] + inner if edge else inner + body[1:], opened | {symbol}))
    return list(dict.fromkeys(done))
