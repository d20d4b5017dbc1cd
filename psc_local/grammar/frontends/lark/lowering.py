"""From the text of a Lark file to a grammar, read as Lark or as llguidance reads it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from psc_local.errors import GrammarError, InputError, LimitError
from psc_local.grammar.frontends.lark.directives import LEXERS, Directives, read_directives
from psc_local.grammar.frontends.lark.indentation import DEDENT, INDENT, with_indentation
from psc_local.grammar.frontends.lark.loader import LarkGrammar
from psc_local.grammar.frontends.lark.lookbehind import enforce_bars
from psc_local.grammar.frontends.lark.neighbours import Neighbours, nullable_symbols
from psc_local.grammar.frontends.lark.parser import parse_file
from psc_local.grammar.frontends.lark.patterns import Patterns
from psc_local.grammar.frontends.lark.rules import RuleLowering
from psc_local.grammar.frontends.lark.terminals import Terminals, blamed
from psc_local.grammar.frontends.lark.tree import Definition, File, Nested, Schema
from psc_local.grammar.frontends.regex.terminal import followed_by
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.pattern_builders import any_of, looks_ahead
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Rules, Terminal, TokenSet
from psc_local.suggest import suggest


def read_lark(
    text: str, path: Path | None = None, *, start: str | None = None, lexer: str | None = None
) -> GrammarSpec:
    """Read a Lark grammar. `path` names it in errors and is where relative imports start.

    `start` and `lexer` take the place of the directives of those names.
    """
    if not isinstance(text, str) or not isinstance(start, str | None):
        raise InputError("a Lark grammar and the name of its start rule must be strings")
    if lexer not in (None, *LEXERS):
        raise InputError(f"lexer must be {' or '.join(map(repr, LEXERS))}, not {lexer!r}")
    file = parse_file(text, None if path is None else str(path))
    directives = read_directives(file)
    directives.start = directives.start if start is None else start
    directives.lexer = lexer or directives.lexer
    grammar = LarkGrammar(file, None if path is None else path.absolute().parent)
    grammar.check_rules()
    needs_lark = file.beyond_llguidance or directives.reserved is not None
    if file.headers or needs_lark or file.beyond_lark:
        return _Reading(grammar, directives, bool(file.headers) or not needs_lark).lower()
    # Only the regexes and strings are left to tell.
    try:
        reading = _Reading(grammar, directives, as_llguidance=False)
        spec = reading.lower()
    except LimitError:
        raise
    except GrammarError:
        with suppress(GrammarError):
            return _Reading(grammar, directives, as_llguidance=True).lower()
        raise
    return _Reading(grammar, directives, True).lower() if reading.patterns.beyond_lark else spec


class _Reading:
    def __init__(self, grammar: LarkGrammar, directives: Directives, as_llguidance: bool) -> None:
        self._grammar = grammar
        self._directives = directives
        self._as_llguidance = as_llguidance
        self.patterns = Patterns(grammar, grammar.file.place.source if as_llguidance else None)
        self._terminals = Terminals(grammar, directives, self.patterns)
        self._rules = RuleLowering(grammar, self._terminals, self.patterns, _embed)

    def lower(self) -> GrammarSpec:
        directives, start = self._directives, self._start()
        rules = self._rules.lower(start)
        kept = self._rules.used | set(self._grammar.ignored)
        if directives.reserved:
            kept |= self._terminals.free_standing()
        terminals = self._terminals.lower(kept)
        if self._rules.lexemes:
            rules |= self._lexeme_rules(rules, terminals)
        terminals = self._terminals.made | terminals
        skips_first = not self._as_llguidance or "allow_initial_skip" in directives.switches
        is_glued = "start" in directives.glued or (self._grammar.ignored and not skips_first)
        spec = GrammarSpec(
            terminals,
            rules,
            start.name + "{1}" * start.is_parametric,
            self._lexing(),
            presentation=directives.presentation,
            skips=() if is_glued else None,
            parts=self._rules.parts,
            captures=self._rules.captures,
        )
        if self._terminals.bars:
            spec = enforce_bars(spec, self._terminals.bars, self._terminals.place_of)
        if "ignore_once" in directives.switches:
            with blamed(self._grammar.file.headers[0][0], "%llguidance"):
                spec = _ignoring_once(spec)
        for name in (INDENT, DEDENT):
            if name in self._rules.used and name not in terminals:
                with blamed(self._terminals.place_of(name), "this indented grammar"):
                    return with_indentation(spec)
        return spec

    def _start(self) -> Definition:
        name = self._directives.start
        rules = {
            n: found for n, found in self._grammar.definitions.items() if not found.is_terminal
        }
        if name not in rules:
            reason = f"there is no rule named {name!r}{suggest(name, rules)}"
            raise self._grammar.file.place.error(reason)
        return rules[name]

    def _lexing(self) -> Lexing:
        reserved = self._directives.reserved
        if self._directives.lexer == "any":
            if reserved:
                raise reserved.error("words cannot be reserved where the lexer is 'any'")
            return Lexing.FREE
        if reserved:
            return Lexing.RESERVED
        return Lexing.TIED if self._as_llguidance else Lexing.CONTEXTUAL

    def _lexeme_rules(self, rules: Rules, terminals: dict[str, Terminal]) -> Rules:
        lexemes = self._rules.lexemes
        made: Rules = {}
        blanks: Rules = {lexeme.symbol: [()] for lexeme in lexemes if lexeme.may_be_empty}
        neighbours = Neighbours(rules, nullable_symbols(rules | blanks, terminals))
        for lexeme in lexemes:
            names = neighbours.beside(lexeme.symbol) if lexeme.rule.options.stop else set()
            followers = [terminals[name].pattern for name in names if name in terminals]
            repeated = any(map(lexeme.is_repeated_by, followers))
            with blamed(lexeme.rule.place, lexeme.rule.name):
                own_rules, captures = lexeme.lower(self._terminals, repeated)
            made |= own_rules
            self._rules.captures |= captures
        return made


def _embed(node: Schema | Nested) -> GrammarSpec:
    if isinstance(node, Nested):
        return _read_nested(node.file)
    from psc_local.grammar.frontends.lark.schemas import lower_schema

    return lower_schema(node)


def _read_nested(file: File) -> GrammarSpec:
    grammar = LarkGrammar(file, None)
    grammar.check_rules()
    return _Reading(grammar, read_directives(file), as_llguidance=True).lower()


def _ignoring_once(spec: GrammarSpec) -> GrammarSpec:
    """Ignored text may not be followed by more of it."""
    ignored = {
        name: terminal.pattern
        for name, terminal in spec.terminals.items()
        if terminal.ignored and not isinstance(terminal.pattern, TokenSet)
    }
    if any(map(looks_ahead, ignored.values())):
        raise GrammarError("ignore_once is not supported with an ignored terminal that looks ahead")
    some = {name: p.AllOf((own, p.Repeat(p.ANY_CHAR, 1))) for name, own in ignored.items()}
    no_more = p.Not(p.Concat((any_of(some.values()), p.ANY_TEXT)))
    last = {
        name: replace(spec.terminals[name], pattern=followed_by(own, no_more))
        for name, own in some.items()
    }
    return replace(spec, terminals=spec.terminals | last)
