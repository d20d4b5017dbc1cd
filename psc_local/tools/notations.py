"""A schema's grammar in the notations that are not JSON, and their text as JSON again.

The rules and marks stay, so the same values are valid. Each piece is captured under a name that
says what it is in JSON: "string", "json", or else the punctuation itself, which may be none.
"""

import json
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from psc_local.grammar.captures import Capture
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.marks import Mark, Role
from psc_local.grammar.intermediate.spec import GrammarSpec, Terminal, TokenSet
from psc_local.tools.escaping import escape

GEMMA_QUOTE = '<|"|>'

Symbols = tuple[str, ...]


def marker(spelling: str, special: Container[str]) -> p.Pattern | TokenSet:
    return TokenSet(names=(spelling,)) if spelling in special else p.Text(spelling)


def without(pattern: p.Pattern) -> p.Pattern:
    return p.Not(p.Concat((p.ANY_TEXT, pattern, p.ANY_TEXT)))


def as_json(spans: Sequence[Capture], start: int) -> str:
    """As far as the captures follow one another, so that it only grows as they do."""
    pieces = []
    for span in sorted(spans, key=lambda span: (span.start, bool(span.text) or not span.complete)):
        if span.start != start:
            break
        start += len(span.text)
        if span.name == "string":
            pieces.append('"' + escape(span.text) + '"' * span.complete)
        else:
            pieces.append(span.text if span.name == "json" else span.name * span.complete)
        if not span.complete:
            break
    return "".join(pieces)


def in_xml(spec: GrammarSpec) -> GrammarSpec:
    return _Xml(spec).spec()


def in_gemma(spec: GrammarSpec, special: Container[str]) -> GrammarSpec:
    return _Gemma(spec, special).spec()


def _one_of(characters: str) -> p.Pattern:
    return p.Chars(p.merge_ranges((ord(char), ord(char)) for char in characters))


def _unquoted(terminal: Terminal) -> p.Pattern:
    """The values of a terminal of JSON strings."""
    pattern = terminal.pattern
    if isinstance(pattern, p.JsonString):
        return pattern.content
    texts = pattern.options if isinstance(pattern, p.AnyOf) else (pattern,)
    return p.AnyOf(tuple(p.Text(json.loads(t.text)) for t in texts if isinstance(t, p.Text)))


class _Respelling:
    """Copies the rules that the start reaches, with other symbols in place of the terminals."""

    def __init__(self, source: GrammarSpec) -> None:
        self._source = source
        self._terminals = dict(source.terminals)
        self._rules = dict(source.rules)
        self._captures: dict[str, str] = {}

    def spec(self) -> GrammarSpec:
        source = self._source
        copies = {source.start: (f"{source.start}'",)}
        queue = [source.start]
        for name in queue:
            alternatives = []
            for symbols in source.rules[name]:
                new: list[str] = []
                for previous, symbol in zip(("", *symbols), symbols, strict=False):
                    if (respelled := self._respelled(symbol, previous)) is not None:
                        new += respelled
                        continue
                    if symbol not in copies:
                        copies[symbol] = (f"{symbol}'",)
                        queue.append(symbol)
                    new += copies[symbol]
                alternatives.append(tuple(new))
            self._rules[f"{name}'"] = alternatives
        spec = GrammarSpec(self._terminals, self._rules, f"{source.start}'", source.lexing)
        return replace(spec, captures=self._captures)

    def _respelled(self, symbol: str, previous: str) -> Symbols | None:
        """None for a rule that is to be copied."""
        raise NotImplementedError

    def _role(self, symbol: str) -> Role | None:
        terminal = self._source.terminals.get(symbol)
        return terminal.mark.role if terminal and terminal.mark else None

    def _terminal(self, name: str, pattern: p.Pattern | TokenSet, mark: Mark | None = None) -> str:
        original = self._source.terminals.get(name)
        label = (
            pattern.text if isinstance(pattern, p.Text) else original.label if original else name
        )
        self._terminals[f"{name}'"] = Terminal(pattern, label, mark=mark)
        return f"{name}'"

    def _captured(self, capture: str, symbol: str) -> str:
        name = f"{symbol} as {capture}"
        self._rules[name], self._captures[name] = [(symbol,)], capture
        return name

    def _bare_key(self, symbol: str, delimiters: str) -> str:
        terminal = self._source.terminals[symbol]
        assert terminal.mark is not None
        pattern, mark = _unquoted(terminal), terminal.mark
        if mark.name is None:
            pattern = p.AllOf((pattern, without(_one_of(delimiters)), p.Not(p.EMPTY)))
            mark = mark._replace(quoted=False)
        elif not mark.name:
            pattern = p.Text('""')
        return self._captured("string", self._terminal(symbol, pattern, mark))


class _Xml(_Respelling):
    """Only the outermost object is tags."""

    def __init__(self, source: GrammarSpec) -> None:
        super().__init__(source)
        self._key: str | None = None
        self._values: dict[str | None, dict[str, str]] = {}
        """For each key (None: the undeclared), its values' symbols with their new names."""

    def spec(self) -> GrammarSpec:
        spec = super().spec()
        is_union = sum(capture == "{" for capture in self._captures.values()) > 1
        for key, values in self._values.items():
            keys = self._values if key is None else (key, None)
            rivals = [v for k in (keys if is_union else [key]) for v in self._values.get(k, ())]
            for symbol, name in values.items():
                self._write_value(name, symbol, rivals)
        return spec

    def _respelled(self, symbol: str, previous: str) -> Symbols | None:
        terminals = self._source.terminals
        if previous in terminals and terminals[previous].mark is None:
            values = self._values.setdefault(self._key, {})
            return (values.setdefault(symbol, f"{symbol} for {self._key!r}"),)
        if symbol not in terminals:
            return None
        role = self._role(symbol)
        if role is Role.KEY:
            self._key = mark.name if (mark := terminals[symbol].mark) else None
            tag = self._captured("", self._terminal("key", p.Text("<parameter=")))
            return tag, self._bare_key(symbol, "<>\n")
        end = "" if self._role(previous) is Role.OBJECT else "\n</parameter>\n"
        meaning, text = {
            Role.OBJECT: ("{", "\n"),
            Role.COMMA: (", ", end),
            Role.CLOSE: ("}", f"{end}</function>"),
            None: (": ", ">\n"),
        }[role]
        tag = self._terminal(f"{symbol}{text}", p.Text(text), terminals[symbol].mark)
        return (self._captured(meaning, tag),)

    def _write_value(self, name: str, symbol: str, rivals: list[str]) -> None:
        """A string is raw, so it must not look like another value that its key could have."""
        terminals = self._source.terminals
        alternatives = list(self._alternatives(symbol))
        strings = [symbols[0] for symbols in alternatives if self._role(symbols[0]) is Role.STRING]
        others = [symbols for symbols in alternatives if symbols[0] not in strings]
        self._rules[f"{name} in JSON"] = others
        self._rules[name] = [(self._captured("json", f"{name} in JSON"),)]
        lookalikes: list[p.Pattern] = []
        for first, *rest in (symbols for rival in rivals for symbols in self._alternatives(rival)):
            pattern = terminals[first].pattern
            if self._role(first) is not Role.STRING and not isinstance(pattern, TokenSet):
                lookalikes.append(p.Concat((pattern, p.ANY_TEXT)) if rest else pattern)
        for string in strings:
            raw = (_unquoted(terminals[string]), without(p.Text("</parameter>")))
            pattern = p.AllOf((*raw, p.Not(p.AnyOf(tuple(lookalikes)))))
            terminal = self._terminal(f"{string} in {name}", pattern)
            self._rules[name].append((self._captured("string", terminal),))

    def _alternatives(self, symbol: str) -> Iterator[Symbols]:
        """Each begins with a terminal."""
        if symbol in self._source.terminals:
            yield (symbol,)
            return
        for first, *rest in self._source.rules[symbol]:
            yield from ((*symbols, *rest) for symbols in self._alternatives(first))


class _Gemma(_Respelling):
    def __init__(self, source: GrammarSpec, special: Container[str]) -> None:
        super().__init__(source)
        self._quote = marker(GEMMA_QUOTE, special)

    def _respelled(self, symbol: str, previous: str) -> Symbols | None:
        if symbol not in self._source.terminals:
            return None
        role = self._role(symbol)
        if role is Role.KEY:
            return (self._bare_key(symbol, '{}[],:<" \t\r\n'),)
        if role is not Role.STRING:
            return (self._captured("json", symbol),)
        text = p.AllOf((_unquoted(self._source.terminals[symbol]), without(p.Text(GEMMA_QUOTE))))
        is_token = isinstance(self._quote, TokenSet)
        ending = Mark(Role.STRING, quoted=False) if is_token else Mark(Role.STRING, name="")
        return (
            self._captured("", self._terminal("quote", self._quote)),
            self._captured("string", self._terminal(symbol, text, Mark(Role.PIECE, quoted=False))),
            self._captured("", self._terminal("closing quote", self._quote, ending)),
        )
