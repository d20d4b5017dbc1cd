"""Which terminals can stand next to which."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from psc_local.grammar.intermediate.spec import Rules, Terminal, TokenSet
from psc_local.grammar.to_core.pattern_queries import fullmatch


def nullable_symbols(rules: Rules, terminals: Mapping[str, Terminal]) -> set[str]:
    found = {
        name
        for name, terminal in terminals.items()
        if not isinstance(terminal.pattern, TokenSet) and fullmatch(terminal.pattern, "")
    }
    waiting = defaultdict(list)
    work = [(name, option, 0) for name, options in rules.items() for option in options]
    while work:
        name, option, at = work.pop()
        at = next((at for at in range(at, len(option)) if option[at] not in found), len(option))
        if at < len(option):
            waiting[option[at]].append((name, option, at))
        elif name not in found:
            found.add(name)
            work += waiting.pop(name, ())
    return found


def spread(seeds: Iterable[str], edges: Mapping[str, Iterable[str]]) -> set[str]:
    """The seeds, and all that edges lead to from them."""
    found = set(seeds)
    pending = list(found)
    while pending:
        fresh = set(edges.get(pending.pop(), ())) - found
        found |= fresh
        pending += fresh
    return found


def users_of(rules: Rules) -> dict[str, set[str]]:
    users = defaultdict(set)
    for name, options in rules.items():
        for option in options:
            for symbol in option:
                users[symbol].add(name)
    return users


class Neighbours:
    """What follows a symbol, or with `backwards` what comes before it."""

    def __init__(self, rules: Rules, nullable: set[str], *, backwards: bool = False) -> None:
        self._rules = rules
        self._opening: dict[str, set[str]] = defaultdict(set)
        self._closed: dict[str, set[str]] = defaultdict(set)
        self._next: dict[str, set[str]] = defaultdict(set)
        for name, options in rules.items():
            for option in options:
                following: set[str] = set()
                is_last = True
                for symbol in option if backwards else reversed(option):
                    self._next[symbol] |= following
                    if is_last:
                        self._closed[symbol].add(name)
                    following = following | {symbol} if symbol in nullable else {symbol}
                    is_last &= symbol in nullable
                self._opening[name] |= following

    def opening(self, symbols: Iterable[str]) -> set[str]:
        """The terminals and parts that these can open with."""
        return spread(symbols, self._opening) - self._rules.keys()

    def beside(self, symbol: str) -> set[str]:
        closed = spread([symbol], self._closed)
        return self.opening(following for name in closed for following in self._next[name])
