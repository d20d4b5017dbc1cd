"""Compiles the intermediate form to the core's lexer and parser."""

import hashlib
import json
from dataclasses import replace
from functools import cached_property

from psc_local import _core
from psc_local.collector import collector_paused
from psc_local.errors import GrammarError
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.compose import rewrite_all
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, TokenSet
from psc_local.grammar.to_core.dead_ends import DeadEnds, printable
from psc_local.grammar.to_core.layout import END, FIRST_TERMINAL, Layout
from psc_local.grammar.to_core.marking import Marking
from psc_local.grammar.to_core.normalise import left_out, normalise
from psc_local.grammar.to_core.operators import associate
from psc_local.grammar.to_core.pattern_pool import NOTHING, PatternPool


class CompiledGrammar:
    @collector_paused()
    def __init__(self, spec: GrammarSpec) -> None:
        pool = PatternPool()
        layout = self.layout = Layout(spec, pool)
        self.token_sets: dict[int, TokenSet] = {}
        terminals = [
            (NOTHING, 0, False, "the end", 0, 0, 0, False, ()),
            (NOTHING, 0, True, "", 0, 0, 0, False, layout.first_skips),
        ]
        recipes: list[object] = []
        self._nullable, solid = set[int](), {END}
        for number, placed in enumerate(layout.terminals, FIRST_TERMINAL):
            terminal, ignored, lexing, scope, rank, skips = placed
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
                self._nullable.add(number)
            if other:
                solid.add(number)
            way = (lexing.value, scope, rank, terminal.lazy, skips)
            terminals.append((made, terminal.priority, ignored, printable(terminal.label), *way))
            recipes.append((recipe, terminal.priority, ignored))

        marking = Marking(enumerate((each.terminal for each in layout.terminals), FIRST_TERMINAL))
        solid -= marking.unfillable(layout.rules, solid | self._nullable)
        self._rules, symbol_count = normalise(
            layout.rules, len(terminals), layout.symbol_count, self._nullable, solid
        )
        if not self._rules:
            raise GrammarError("no text matches this grammar")
        self._recipe: list[object] = [pool.recipe, recipes, self._rules, spec.lexing.value]
        if not _depends_on_parse(layout):
            self._rules, symbol_count = associate(self._rules, len(terminals), symbol_count)
        self.core = _core.Syntax(pool.core, terminals, self._rules, symbol_count)
        if not _is_lexed_one_way(spec):
            self._recipe.append([row[4:] for row in terminals])
        if marks := marking.describe(self._rules):
            _core.set_marks(self.core, *marks)
            self._recipe.append(marks)
        self.dead_ends = DeadEnds(self.core, layout, pool.has_conditions)
        if self.dead_ends.repairs:
            self._recipe.append(self.dead_ends.repairs)

    @property
    def may_dead_end(self) -> bool:
        """False if it is proved that every allowed text can be finished."""
        return not self.dead_ends.ruled_out

    @property
    def notices(self) -> list[str]:
        """What the grammar's author should know about its lexing."""
        return self.dead_ends.notices(self._rules)

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the language or the lexing may have."""
        return hashlib.sha256(json.dumps(self._recipe, check_circular=False).encode()).hexdigest()

    def possible_captures(self) -> list[str]:
        """The names of the captures that some valid text fills."""
        symbols = {rule[0] for rule in self._rules}
        return [capture.name for capture in self.layout.captures if capture.symbol in symbols]

    def capture_reader(self) -> _core.CaptureReader:
        """Its captures are numbered as the layout's."""
        captured = [(capture.symbol, capture.padded) for capture in self.layout.captures]
        return _core.CaptureReader(self.core, captured, self._empty_captures)

    @cached_property
    def _empty_captures(self) -> list[tuple[int, int, int]]:
        layout = self.layout
        numbers = {capture.symbol: at for at, capture in enumerate(layout.captures)}
        places = left_out(layout.rules, layout.symbol_count, self._nullable, set(numbers))
        return [
            (at, position, numbers[symbol])
            for at, rule in enumerate(self._rules)
            for position, symbol in places.get(rule, ())
        ]


def _depends_on_parse(layout: Layout) -> bool:
    """Whether other rules for the same sentences could lex or capture differently."""
    return not all(capture.padded for capture in layout.captures) or any(
        placed.lexing is Lexing.CONTEXTUAL and not placed.ignored for placed in layout.terminals
    )


def _is_lexed_one_way(spec: GrammarSpec) -> bool:
    """Such grammars keep the fingerprints that stored classifiers of format 1 have."""
    return (not spec.parts and spec.skips is None) and not any(
        t.lazy or t.lexing or t.scope or t.twin_of or t.skips is not None
        for t in spec.terminals.values()
    )


def with_tokens_as_text(spec: GrammarSpec) -> GrammarSpec:
    """For checking text without a model: a token stands for its spelling."""
    return rewrite_all(spec, _own_tokens_as_text)


def _own_tokens_as_text(spec: GrammarSpec) -> GrammarSpec:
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
