"""Compiles the intermediate form to the core's lexer and parser."""

import hashlib
import json
from dataclasses import replace
from functools import cached_property

from psc_local import _core
from psc_local.errors import GrammarError
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.spec import GrammarSpec, TokenSet
from psc_local.grammar.to_core.normalise import normalise
from psc_local.grammar.to_core.pattern_pool import NOTHING, PatternPool

_END = 0
# The core's own terminals: the end of the text, and one of no length that starts it.
_FIXED_TERMINALS = [(NOTHING, 0, False, "the end"), (NOTHING, 0, True, "")]


class CompiledGrammar:
    def __init__(self, spec: GrammarSpec) -> None:
        pool = PatternPool()
        numbers = {name: at for at, name in enumerate(spec.terminals, len(_FIXED_TERMINALS))}
        self.token_sets: dict[int, TokenSet] = {}
        terminals, recipes = list(_FIXED_TERMINALS), []
        nullable, solid = set(), {_END}
        for number, terminal in zip(numbers.values(), spec.terminals.values(), strict=True):
            pattern = terminal.pattern
            recipe: object
            if isinstance(pattern, TokenSet):
                self.token_sets[number] = pattern
                made, empty, other = NOTHING, False, True
                recipe = (pattern.names, pattern.ids, pattern.negated)
            else:
                made, recipe = pool.add(pattern), pool.step(pattern)
                empty, other = pool.core.contents(made)
            if empty:
                nullable.add(number)
            if other:
                solid.add(number)
            terminals.append(
                (made, terminal.priority, terminal.ignored, _printable(terminal.label))
            )
            recipes.append((recipe, terminal.priority, terminal.ignored))

        root = len(terminals)
        numbers.update((name, at) for at, name in enumerate(spec.rules, root + 1))
        rules = [(root, *_numbered((spec.start,), numbers), _END)]
        for name, alternatives in spec.rules.items():
            rules += [(numbers[name], *_numbered(symbols, numbers)) for symbols in alternatives]
        rules, symbol_count = normalise(rules, root, root + 1 + len(spec.rules), nullable, solid)
        if not rules:
            raise GrammarError("no text matches this grammar")
        self.core = _core.Syntax(pool.core, terminals, rules, symbol_count, spec.lexing.value)
        self._recipe = (pool.recipe, recipes, rules, spec.lexing.value)

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the language or the lexing may have."""
        return hashlib.sha256(json.dumps(self._recipe, check_circular=False).encode()).hexdigest()


def _numbered(symbols: tuple[str, ...], numbers: dict[str, int]) -> list[int]:
    try:
        return [numbers[symbol] for symbol in symbols]
    except KeyError as error:
        raise GrammarError(f"{error.args[0]} is used but not defined") from None


def _printable(label: str) -> str:
    return label if label.isprintable() else label.encode("unicode_escape").decode()


def with_tokens_as_text(spec: GrammarSpec) -> GrammarSpec:
    """For checking text without a model: a token stands for its spelling."""
    terminals = {
        name: replace(terminal, pattern=_spelled(terminal.pattern, terminal.label))
        if isinstance(terminal.pattern, TokenSet)
        else terminal
        for name, terminal in spec.terminals.items()
    }
    return replace(spec, terminals=terminals)


def _spelled(tokens: TokenSet, label: str) -> p.Pattern:
    if tokens.ids:
        raise GrammarError(
            f"{label} names tokens by id, so text alone cannot be checked: "
            "compile the grammar for a vocabulary and use a matcher"
        )
    names = p.AnyOf(tuple(map(p.Text, tokens.names)))
    if not tokens.negated:
        return names
    # One character at a time, where none of the names starts.
    edges, conditions = [], []
    initials = sorted({name[0] for name in tokens.names})
    for state, initial in enumerate(initials, 2):
        rests = p.AnyOf(tuple(p.Text(name[1:]) for name in tokens.names if name[0] == initial))
        edges.append((ord(initial), ord(initial), state))
        conditions.append((state, p.Not(p.Concat((rests, p.ANY_TEXT)))))
    others = p.invert_ranges(p.merge_ranges((first, last) for first, last, _ in edges))
    edges += [(first, last, 1) for first, last in others]
    return p.Automaton(
        (tuple(edges), *[()] * (len(initials) + 1)), frozenset({1}), tuple(conditions)
    )
