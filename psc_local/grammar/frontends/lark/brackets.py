"""Line joining: between brackets, line breaks are skipped like spaces."""

from dataclasses import replace

from psc_local.grammar.intermediate.spec import GrammarSpec

_OPENING = ('"("', '"["', '"{"')
_CLOSING = ('")"', '"]"', '"}"')
_JOINED_BREAK = "joined line break"


def join_lines(spec: GrammarSpec, line_break: str, lined: set[str]) -> GrammarSpec:
    """What stands in brackets becomes a copy of the rules, over twins that skip `line_break`.

    A bracket reaches to its partner, or else to the end of its rule. Those around one of the
    `lined` symbols, which hold line breaks of their own, join nothing.
    """
    ignored = tuple(name for name, terminal in spec.terminals.items() if terminal.ignored)
    terminals, captures = dict(spec.terminals), dict(spec.captures)
    copies: dict[str, str] = {}
    pending: list[str] = []

    def inner(symbol: str) -> str:
        terminal = spec.terminals.get(symbol)
        if symbol in spec.parts or (terminal and terminal.skips is not None):
            return symbol
        if symbol not in copies:
            copy = copies[symbol] = f"({symbol})"
            if terminal:
                skips = (*ignored, _JOINED_BREAK)
                terminals[copy] = replace(terminal, ignored=False, skips=skips, twin_of=symbol)
            else:
                pending.append(symbol)
                captures.update({copy: captures[symbol]} if symbol in captures else {})
        return copies[symbol]

    def outer(option: tuple[str, ...]) -> tuple[str, ...]:
        spans, opened = [], []
        for at, symbol in enumerate(option):
            label = spec.terminals[symbol].label if symbol in spec.terminals else ""
            if label in _OPENING:
                opened.append(at)
            elif label in _CLOSING and opened:
                spans.append((opened.pop(), at))
        symbols = list(option)
        for first, stop in [*spans, *((first, len(option)) for first in opened)]:
            if lined.isdisjoint(option[first:stop]):
                symbols[first:stop] = map(inner, option[first:stop])
        return tuple(symbols)

    rules = {name: list(map(outer, options)) for name, options in spec.rules.items()}
    for name in pending:
        rules[copies[name]] = [tuple(map(inner, option)) for option in spec.rules[name]]
    if copies:
        # First, so that it wins against the line's end where that competes everywhere.
        terminals = {_JOINED_BREAK: replace(terminals[line_break], ignored=False)} | terminals
    return replace(spec, terminals=terminals, rules=rules, captures=captures)
