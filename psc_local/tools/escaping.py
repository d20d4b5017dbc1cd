"""A grammar of texts as a grammar of the insides of the JSON strings that hold them.

Each character has one spelling, and none begins another. So terminals match, compete and end just
as they did.
"""

import json
from dataclasses import replace

from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.compose import rewrite_all
from psc_local.grammar.intermediate.spec import GrammarSpec, TokenSet

_NEED_ESCAPES = ((0x00, 0x1F), (0x22, 0x22), (0x5C, 0x5C))
_PLAIN = p.invert_ranges(_NEED_ESCAPES)


def escape(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)[1:-1]


def escaped_spec(spec: GrammarSpec) -> GrammarSpec:
    return rewrite_all(spec, _Escaper().spec)


class _Escaper:
    def __init__(self) -> None:
        # Patterns share their parts. The original is kept so that its id stays its own.
        self._done: dict[int, tuple[p.Pattern, p.Pattern]] = {}

    def spec(self, spec: GrammarSpec) -> GrammarSpec:
        terminals = dict(spec.terminals)
        for name, terminal in spec.terminals.items():
            if not isinstance(terminal.pattern, TokenSet):
                terminals[name] = replace(terminal, pattern=self.pattern(terminal.pattern))
        return replace(spec, terminals=terminals)

    def pattern(self, pattern: p.Pattern) -> p.Pattern:
        if id(pattern) not in self._done:
            self._done[id(pattern)] = pattern, self._escaped(pattern)
        return self._done[id(pattern)][1]

    def _escaped(self, pattern: p.Pattern) -> p.Pattern:
        match pattern:
            case p.Text(text):
                return p.Text(escape(text))
            case p.Chars(ranges):
                plain = p.Chars(_within(ranges, _PLAIN))
                escapes = tuple(map(p.Text, _escapes(ranges)))
                return p.AnyOf((plain, *escapes)) if escapes else pattern
            case p.Concat(parts) | p.AnyOf(parts) | p.AllOf(parts):
                return type(pattern)(tuple(map(self.pattern, parts)))
            case p.Repeat():
                return replace(pattern, pattern=self.pattern(pattern.pattern))
            case p.Not(inner):
                return p.AllOf((self.pattern(p.ANY_TEXT), p.Not(self.pattern(inner))))
            case p.JsonString(content):
                return self.pattern(p.Concat((p.Text('"'), self.pattern(content), p.Text('"'))))
            case p.Automaton():
                return self._automaton(pattern)

    def _automaton(self, automaton: p.Automaton) -> p.Automaton:
        rows: list[list[tuple[int, int, int]]] = [[] for _ in automaton.edges]
        for state, edges in enumerate(automaton.edges):
            within_escape = {"": state}
            for first, last, target in edges:
                rows[state] += [(*span, target) for span in _within(((first, last),), _PLAIN)]
                for spelling in _escapes(((first, last),)):
                    for length, char in enumerate(spelling, 1):
                        begun = spelling[:length]
                        if begun not in within_escape:
                            following = target if begun == spelling else len(rows)
                            rows += [] if begun == spelling else [[]]
                            within_escape[begun] = following
                            rows[within_escape[begun[:-1]]].append(
                                (ord(char), ord(char), following)
                            )
        conditions = tuple((state, self.pattern(rest)) for state, rest in automaton.conditions)
        return p.Automaton(
            tuple(tuple(sorted(row)) for row in rows), automaton.accepting, conditions
        )


def _within(ranges: p.Ranges, others: p.Ranges) -> p.Ranges:
    overlaps = ((max(a, c), min(b, d)) for a, b in ranges for c, d in others)
    return tuple((first, last) for first, last in overlaps if first <= last)


def _escapes(ranges: p.Ranges) -> list[str]:
    spans = _within(ranges, _NEED_ESCAPES)
    return [escape(chr(code)) for first, last in spans for code in range(first, last + 1)]
