r"""A terminal that opens with `\b` or a lookbehind: what comes before it looks ahead instead."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

from psc_local.grammar.frontends.lark.neighbours import Neighbours, nullable_symbols
from psc_local.grammar.frontends.lark.terminals import blamed
from psc_local.grammar.frontends.lark.tree import Place
from psc_local.grammar.frontends.regex.terminal import Bars, barred
from psc_local.grammar.intermediate.spec import GrammarSpec, TokenSet


def enforce_bars(
    spec: GrammarSpec, bars: Mapping[str, Bars], place_of: Callable[[str], Place]
) -> GrammarSpec:
    neighbours = Neighbours(
        spec.rules, nullable_symbols(spec.rules, spec.terminals), backwards=True
    )
    ignored = {name for name, terminal in spec.terminals.items() if terminal.ignored}
    gathered: dict[str, Bars] = defaultdict(tuple)
    for name, own in bars.items():
        earlier = {*spec.terminals, *spec.parts} if name in ignored else neighbours.beside(name)
        if earlier & spec.parts.keys():
            reason = "a terminal cannot look behind its start into %json or %lark"
            raise place_of(name).error(reason)
        for other in earlier | ignored:
            gathered[other] += own
    terminals = dict(spec.terminals)
    for name, terminal in spec.terminals.items():
        if name in gathered and not isinstance(terminal.pattern, TokenSet):
            with blamed(place_of(next(iter(bars))), terminal.label):
                pattern = barred(terminal.pattern, gathered[name])
            terminals[name] = replace(terminal, pattern=pattern)
    return replace(spec, terminals=terminals)
