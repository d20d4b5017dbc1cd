"""Numbers the symbols of a grammar and of all its parts, as one grammar.

Ignored terminals trail: the last terminal says which may come next. So that a part may also begin
with its own, and be followed by its host's, the rules take copies of them at those two places.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.intermediate.compose import has_own_lexing
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Terminal, TokenSet
from psc_local.grammar.to_core.normalise import Rule
from psc_local.grammar.to_core.pattern_pool import PatternPool

MAX_COMPOSED_SYMBOLS = 500_000

# The core's own terminals come first: the end of the text, and one of no length that starts it.
END, FIRST_TERMINAL = 0, 2


class Placed(NamedTuple):
    terminal: Terminal
    ignored: bool
    lexing: Lexing
    scope: int
    rank: int
    skips: tuple[int, ...]


class Captured(NamedTuple):
    name: str
    symbol: int
    padded: bool
    """Whether it takes in the ignored text at its end, as a part does."""


@dataclass(slots=True)
class _Use:
    """One place where a grammar is used."""

    spec: GrammarSpec
    host: "_Use | None" = None
    name: str = ""
    numbers: dict[str, int] = field(default_factory=dict)
    leading: list[int] = field(default_factory=list)
    after_parts: list[int] = field(default_factory=list)


class Layout:
    def __init__(self, spec: GrammarSpec, pool: PatternPool) -> None:
        self.terminals: list[Placed] = []
        """By number, from FIRST_TERMINAL. The next number is the root's."""
        self.first_skips: tuple[int, ...] = ()
        self.rules: list[Rule] = []
        self.captures: list[Captured] = []
        """Outer and earlier ones first."""
        self._pool = pool
        self._shared: dict[object, int] = {}
        self._scopes: dict[tuple[int, str], int] = {}

        uses = self._uses = _uses(spec)
        self.specs = [use.spec for use in uses]
        for use in uses:
            self._place_terminals(use)
        root = FIRST_TERMINAL + len(self.terminals)
        self.symbol_count = root + 1
        for use in reversed(uses):
            start = self._add_rules(use)
        self.rules.insert(0, (root, start, END))
        self.captures.reverse()

    def rule_name(self, symbol: int) -> str | None:
        """None for a rule that the user did not write."""
        names = (
            name for use in self._uses for name in use.spec.rules if use.numbers[name] == symbol
        )
        return next((name for name in names if not name.startswith("%")), None)

    def _place_terminals(self, use: _Use) -> None:
        spec, numbers = use.spec, use.numbers
        first = FIRST_TERMINAL + len(self.terminals)
        ignored: dict[str, list[str]] = {"": []}
        skipped = set(spec.skips or ())
        for name, terminal in spec.terminals.items():
            in_scope = ignored.setdefault(terminal.scope, [])
            if terminal.ignored:
                in_scope.append(name)
                skipped.add(name)
            if terminal.skips:
                skipped.update(terminal.skips)

        may_share = use.host is not None and not skipped and not has_own_lexing(spec)
        own: list[tuple[str, Terminal]] = []
        for name, terminal in spec.terminals.items():
            number = numbers[name] = first + len(own)
            if may_share and (key := self._sharing_key(terminal)):
                numbers[name] = self._shared.setdefault(key, number)
            if numbers[name] == number:
                own.append((name, terminal))
        usual = {scope: _numbered(names, numbers) for scope, names in ignored.items()}
        for name, terminal in own:
            lexing = terminal.lexing or spec.lexing
            (rank,) = _numbered((terminal.twin_of or name,), numbers)
            if lexing is Lexing.TIED:
                lexing, rank = Lexing.CONTEXTUAL, 0
            elif lexing is Lexing.RESERVED and name in skipped:
                lexing = Lexing.CONTEXTUAL
            skips = usual[terminal.scope]
            if terminal.skips is not None:
                skips = _numbered(terminal.skips, numbers)
            scope = self._scopes.setdefault((id(use), terminal.scope), len(self._scopes))
            self.terminals.append(Placed(terminal, name in skipped, lexing, scope, rank, skips))

        first_skips = usual[""] if spec.skips is None else _numbered(spec.skips, numbers)
        if use.host is None:
            self.first_skips = first_skips
        else:
            use.leading = [self._copy(number, first_skips) for number in first_skips]
        if spec.parts:
            use.after_parts = [self._copy(number, usual[""]) for number in usual[""]]
        # The core may skip an ignored terminal wherever it has lexed one.
        is_uniform = use.host is None and not spec.parts and len(first_skips) == len(skipped)
        if skipped and not (is_uniform and all(one.skips == first_skips for one in self.terminals)):
            used = {symbol for bodies in spec.rules.values() for body in bodies for symbol in body}
            for name in sorted(skipped & (used | {spec.start})):
                skips = self.terminals[numbers[name] - FIRST_TERMINAL].skips
                numbers[name] = self._copy(numbers[name], skips)

    def _sharing_key(self, terminal: Terminal) -> object:
        """With one terminal for all their like ones, parts that begin alike are parsed once."""
        pattern = terminal.pattern
        if terminal.mark or terminal != Terminal(pattern, terminal.label):
            return None
        return pattern if isinstance(pattern, TokenSet) else self._pool.add(pattern), terminal.label

    def _copy(self, ignored: int, skips: tuple[int, ...]) -> int:
        original = self.terminals[ignored - FIRST_TERMINAL]
        self.terminals.append(original._replace(ignored=False, skips=skips))
        return FIRST_TERMINAL + len(self.terminals) - 1

    def _add_rules(self, use: _Use) -> int:
        """Those of its parts have been added. Returns the symbol for the whole."""
        spec, numbers = use.spec, use.numbers
        numbers.update((name, at) for at, name in enumerate(spec.rules, self.symbol_count))
        self.symbol_count += len(spec.rules)
        for name, alternatives in spec.rules.items():
            self.rules += [(numbers[name], *_numbered(body, numbers)) for body in alternatives]
        for symbol, name in reversed(list(spec.captures.items())):
            if symbol in spec.rules:
                self.captures.append(Captured(name, numbers[symbol], False))
            elif symbol not in spec.parts:
                raise GrammarError(f"{symbol} is captured, but is neither a rule nor a part")
        (whole,) = _numbered((spec.start,), numbers)
        if host := use.host:
            capture = host.spec.captures.get(use.name)
            if use.leading or capture is not None:
                whole = self._rule([(whole,), *((gap, whole) for gap in use.leading)])
            if capture is not None:
                self.captures.append(Captured(capture, whole, True))
            if host.after_parts:
                whole = self._rule([(whole,), *((whole, gap) for gap in host.after_parts)])
            host.numbers[use.name] = whole
        return whole

    def _rule(self, bodies: list[tuple[int, ...]]) -> int:
        self.rules += [(self.symbol_count, *body) for body in bodies]
        self.symbol_count += 1
        return self.symbol_count - 1


def _uses(spec: GrammarSpec) -> list[_Use]:
    """Each host before its parts, in the order of the text."""
    uses, waiting, size = [], [_Use(spec)], 0
    while waiting:
        use = waiting.pop()
        uses.append(use)
        for name, part in reversed(list(use.spec.parts.items())):
            waiting.append(_Use(part, use, name))
            size += 1 + len(part.terminals) + len(part.rules)
        if size > MAX_COMPOSED_SYMBOLS:
            raise LimitError(
                f"the parts have more than MAX_COMPOSED_SYMBOLS ({MAX_COMPOSED_SYMBOLS:,}) symbols"
            )
    return uses


def _numbered(symbols: tuple[str, ...] | list[str], numbers: dict[str, int]) -> tuple[int, ...]:
    try:
        return tuple([numbers[symbol] for symbol in symbols])
    except KeyError as error:
        raise GrammarError(f"{error.args[0]} is used but not defined") from None
