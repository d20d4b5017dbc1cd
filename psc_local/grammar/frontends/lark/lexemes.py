"""Rules that end at their first match: `[lazy]`, `[suffix=]` and `[stop=]`."""

from collections.abc import Mapping

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.lark.patterns import Patterns
from psc_local.grammar.frontends.lark.terminals import Terminals
from psc_local.grammar.frontends.lark.tree import Definition
from psc_local.grammar.frontends.regex.terminal import followed_by
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.pattern_builders import any_of, concat
from psc_local.grammar.intermediate.rule_builder import Options
from psc_local.grammar.intermediate.spec import Rules, Terminal, TokenSet
from psc_local.grammar.to_core.pattern_queries import fullmatch

_SOME_TEXT = p.Repeat(p.ANY_CHAR, 1)


class Lexeme:
    """One use of such a rule, as the nonterminal `symbol`."""

    def __init__(self, symbol: str, rule: Definition, patterns: Patterns) -> None:
        assert rule.body
        self.symbol = symbol
        self.rule = rule
        self._body = patterns.plain(rule.body)
        ending = rule.options.suffix or rule.options.stop
        self._ending = patterns.plain(ending) if ending else p.EMPTY
        if self._ending != p.EMPTY and fullmatch(self._ending, ""):
            raise GrammarError("a suffix or a stop must take at least one character")

    @property
    def may_be_empty(self) -> bool:
        return self._ending == p.EMPTY and fullmatch(self._body, "")

    def is_repeated_by(self, follower: p.Pattern | TokenSet) -> bool:
        """Whether a terminal that may come next spells the stop again, and so stands for it."""
        if isinstance(follower, p.Concat):
            follower = follower.parts[0]
        return (
            self.rule.options.stop is not None
            and isinstance(follower, p.Text)
            and self._ending != p.EMPTY
            and fullmatch(concat([self._ending, p.ANY_TEXT]), follower.text)
        )

    def lower(self, terminals: Terminals, repeated: bool) -> tuple[Rules, Mapping[str, str]]:
        """Its rules and captures. If `repeated`, the stop is left to the next terminal."""
        options, label = self.rule.options, self.rule.name

        def first_match(pattern: p.Pattern) -> str:
            match = p.AllOf((pattern, _SOME_TEXT))
            shortest = p.AllOf((match, p.Not(p.Concat((match, _SOME_TEXT)))))
            return terminals.add(Terminal(shortest, label, lazy=True))

        if self._ending == p.EMPTY:
            body = (
                first_match(self._body)
                if options.lazy
                else terminals.add(Terminal(self._body, label))
            )
            captures = {self.symbol: options.capture} if options.capture else {}
            return {self.symbol: [(body,), *[()] * self.may_be_empty]}, captures
        if not (repeated or options.capture or options.stop_capture):
            return {self.symbol: [(first_match(concat([self._body, self._ending])),)]}, {}
        if repeated and options.stop_capture:
            raise GrammarError("stop_capture is not supported where the stop is spelt again")
        head, tail = f"{self.symbol} head", f"{self.symbol} tail"
        heads: Options = [(terminals.add(Terminal(self._head(), label, lazy=True)),)]
        rules: Rules = {head: heads + [()] * fullmatch(self._body, "")}
        rules[self.symbol] = [(head,) if repeated else (head, tail)]
        rules[tail] = [] if repeated else [(first_match(self._ending),)]
        named = ((head, options.capture), (tail, options.stop_capture))
        return rules, {symbol: name for symbol, name in named if name}

    def _head(self) -> p.Pattern:
        """The text before the first ending, which it looks ahead to."""
        text = self._ending.text if isinstance(self._ending, p.Text) else ""
        overlaps = [p.Text(text[:at]) for at in range(1, len(text)) if text.startswith(text[at:])]
        onward = concat([self._ending, p.ANY_TEXT])
        late = concat([self._body, any_of([onward, *overlaps])])
        return followed_by(p.AllOf((self._body, _SOME_TEXT, p.Not(late))), onward)
