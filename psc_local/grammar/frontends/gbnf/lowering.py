"""Lowers GBNF rules, with each longest regular stretch as one terminal."""

import re
from itertools import groupby

from psc_local.errors import LimitError
from psc_local.grammar.frontends.gbnf.parser import ROOT, Parser
from psc_local.grammar.frontends.gbnf.regular import RegularParts
from psc_local.grammar.frontends.gbnf.tree import (
    Choice,
    Leaf,
    Loop,
    Node,
    Reference,
    choice,
    series,
)
from psc_local.grammar.frontends.presentation import DIRECTIVE, scan_presentation
from psc_local.grammar.frontends.source import Scanner, Source
from psc_local.grammar.intermediate.pattern import EMPTY, Pattern
from psc_local.grammar.intermediate.rule_builder import Options, RuleBuilder
from psc_local.grammar.intermediate.spec import (
    GrammarSpec,
    Lexing,
    Presentation,
    Terminal,
    TokenSet,
)

_MAX_LABEL = 60


def read_gbnf(text: str) -> GrammarSpec:
    parser = Parser(Source(text.removeprefix("\ufeff")))
    parser.parse()
    lowering = _Lowering(RegularParts(parser.rules))
    rules = {}
    for name in lowering.reached:
        try:
            rules[name] = lowering.options(parser.rules[name])
        except LimitError as error:
            raise parser.source.error(error.reason, parser.offsets[name], LimitError) from None
    rules |= lowering.builder.rules
    presentation = _presentation(parser.source)
    return GrammarSpec(lowering.terminals, rules, ROOT, Lexing.FREE, presentation=presentation)


def _presentation(source: Source) -> Presentation:
    presentation = Presentation()
    for comment in re.finditer(rf"(?m)^[ \t]*{DIRECTIVE}", source.text):
        scanner = Scanner(source, comment.end())
        presentation = scan_presentation(scanner, presentation) or presentation
    return presentation


class _Lowering:
    def __init__(self, regular: RegularParts) -> None:
        self.builder = RuleBuilder()
        self.terminals: dict[str, Terminal] = {}
        self.reached = [ROOT]
        """Grows as rules are lowered."""
        self._seen = {ROOT}
        self._regular = regular
        self._names: dict[Node, str] = {}

    def options(self, node: Node) -> Options:
        if (pattern := self._regular.pattern(node)) is not None:
            return [()] if pattern == EMPTY else self._terminal(node, pattern)
        if isinstance(node, Leaf):
            return self._terminal(node, node.value)
        if isinstance(node, Reference):
            if node.name not in self._seen:
                self._seen.add(node.name)
                self.reached.append(node.name)
            return [(node.name,)]
        if isinstance(node, Loop):
            return self.builder.repeat(self.options(node.body), node.least, node.most)
        is_choice = isinstance(node, Choice)
        items = sorted(node.items, key=self._is_regular) if is_choice else node.items
        merged: list[Node] = []
        for is_regular, run in groupby(items, self._is_regular):
            stretch = list(run)
            merged += [(choice if is_choice else series)(stretch)] if is_regular else stretch
        parts = [self.options(item) for item in merged]
        return self.builder.choice(parts) if is_choice else self.builder.sequence(parts)

    def _is_regular(self, node: Node) -> bool:
        return self._regular.pattern(node) is not None

    def _terminal(self, node: Node, pattern: Pattern | TokenSet) -> Options:
        if node not in self._names:
            label = str(node)
            label = label if len(label) <= _MAX_LABEL else label[: _MAX_LABEL - 3] + "..."
            self._names[node] = f"#{len(self._names)}"
            self.terminals[self._names[node]] = Terminal(pattern, label)
        return [(self._names[node],)]
