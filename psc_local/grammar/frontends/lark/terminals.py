"""Lark's terminals: each is composed into one regex as Lark does it, and then lowered."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from lark import Token, Tree
from lark.exceptions import LarkError
from lark.lexer import Pattern as LarkPattern
from lark.load_grammar import PrepareLiterals

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.lark.file import Directives
from psc_local.grammar.frontends.lark.loader import LarkGrammar, LarkTree
from psc_local.grammar.frontends.regex import parse_regex, regex_width
from psc_local.grammar.frontends.source import MAX_NESTING, MAX_SOURCE_CHARS
from psc_local.grammar.intermediate.spec import Terminal

_WRAPPERS = ("expansions", "expansion", "value")
_LITERALS = ("literal", "range")


class _Ranked(NamedTuple):
    rank: tuple[bool, bool, float, int, str]
    terminal: Terminal


class Terminals:
    def __init__(self, grammar: LarkGrammar, directives: Directives) -> None:
        self._grammar = grammar
        self._tokens = directives.tokens
        self._reserved = directives.reserved
        self._definitions = dict(grammar.terminals)
        self._regexes: dict[int, str] = {}
        self._names: dict[LarkPattern, str] = {}
        for name, (tree, _) in self._definitions.items():
            if tree is not None and (core := _unwrap(tree)).data in _LITERALS:
                self._names[self._literal(core)] = name
        for name, (_, _, offset) in self._tokens.items():
            if name not in self._definitions or self._definitions[name][0] is not None:
                reason = f"a token needs a name of its own: add '%declare {name.upper()}'"
                raise grammar.main.source.error(reason, offset)
            if name in grammar.ignored:
                raise grammar.main.source.error("a token cannot be ignored", offset)

    def name_of(self, literal: LarkTree) -> str:
        """A literal in a rule is the named terminal that is spelt alike, or a new one."""
        pattern = self._literal(literal)
        if pattern not in self._names:
            name = self._names[pattern] = f"__ANON_{len(self._names)}"
            self._definitions[name] = (literal, 0)
        return self._names[pattern]

    def free_standing(self) -> set[str]:
        """The terminals that the file itself defines and that no other is built from."""
        trees = {name: tree for name, (tree, _) in self._grammar.terminals.items() if tree}
        joined = Tree("all", list(trees.values()))
        blocks = {id(value.children[0]) for value in joined.find_data("value")}
        own = self._grammar.main.definitions
        return {name for name, tree in trees.items() if name in own and id(tree) not in blocks}

    def lower(self, names: Iterable[str]) -> dict[str, Terminal]:
        """The terminals in the order in which Lark's lexer breaks ties."""
        ranked = {name: self._lower(name) for name in sorted(names)}
        return {
            name: ranked[name].terminal for name in sorted(ranked, key=lambda n: ranked[n].rank)
        }

    def _lower(self, name: str) -> _Ranked:
        tree, priority = self._definitions[name]
        if tree is None:
            return self._declared(name)
        try:
            regex = self._regex(tree, 0)
            pattern = parse_regex(regex, mode="terminal")
            shortest, longest = regex_width(regex)
            if shortest == 0:
                raise GrammarError("it can match the empty text; make it optional in the rule")
        except GrammarError as error:
            raise self._locate(error, name, tree) from None
        core = _unwrap(tree)
        literal = self._literal(core) if core.data in _LITERALS else None
        is_string = literal is not None and literal.type == "str"
        label = _label(name, core, is_string)
        terminal = Terminal(pattern, label, priority, name in self._grammar.ignored)
        length = len(literal.value if literal else regex)
        is_keywords = self._reserved and _is_choice_of_strings(core)
        return _Ranked((not is_string, not is_keywords, -longest, -length, name), terminal)

    def _declared(self, name: str) -> _Ranked:
        if name not in self._tokens:
            raise self._grammar.error(
                f"the terminal {name} is only declared, and post-lexers are not supported; "
                f"define it, or name a token with '// psc: token {name} = <...>'",
                name,
            )
        tokens, spelling, _ = self._tokens[name]
        return _Ranked((False, False, 0, 0, name), Terminal(tokens, spelling))

    def _literal(self, tree: LarkTree) -> LarkPattern:
        try:
            prepared = PrepareLiterals().transform(Tree(tree.data, list(tree.children)))
        except LarkError as error:
            cause = getattr(error, "orig_exc", error)
            reason = "a range runs from one character to another"
            if tree.data == "literal":
                reason = str(cause) if len(cause.args) == 1 else "a bad escape in this literal"
            raise self._grammar.error_at(reason, _first_token(tree)) from None
        pattern: LarkPattern = prepared.children[0]
        return pattern

    def _regex(self, tree: LarkTree, depth: int) -> str:
        tree = _unwrap(tree)
        if id(tree) not in self._regexes:
            if depth > 2 * MAX_NESTING:
                raise LimitError(f"nested deeper than MAX_NESTING ({MAX_NESTING})")
            self._regexes[id(tree)] = self._compose(tree, depth)
        return self._regexes[id(tree)]

    def _compose(self, tree: LarkTree, depth: int) -> str:
        if tree.data in _LITERALS:
            return _literal_regex(self._literal(tree))
        if tree.data in ("alias", "template_usage"):
            raise GrammarError("aliases and templates belong in rules")
        parts = [self._regex(item, depth + 1) for item in tree.children if isinstance(item, Tree)]
        if sum(map(len, parts)) > MAX_SOURCE_CHARS:
            raise LimitError(f"it expands to more than MAX_SOURCE_CHARS ({MAX_SOURCE_CHARS:,})")
        if tree.data == "expansion":
            return "".join(parts)
        if tree.data == "expansions":
            return f"(?:{'|'.join(sorted(parts, key=_widest_first))})"
        least, most = repeat_bounds(self._grammar, tree)
        return f"(?:{parts[0]}){{{least},{'' if most is None else most}}}"

    def _locate(self, error: GrammarError, name: str, tree: LarkTree) -> GrammarError:
        """Point into the regex that is at fault, or else at the terminal."""
        literals = [part for part in tree.iter_subtrees() if part.data in _LITERALS]
        for literal in literals:
            token, pattern = _first_token(literal), self._literal(literal)
            regex = pattern.to_regexp()
            try:
                parse_regex(regex, mode="terminal" if len(literals) == 1 else "full")
            except GrammarError as own:
                if own.reason == error.reason:
                    verbatim = own.line == 1 and token.startswith(pattern.value, 1)
                    shift = (own.column or 1) - regex.find(pattern.value) if verbatim else 0
                    return self._grammar.error_at(own.reason, token, max(shift, 0), type(own))
        if name.startswith("__") and literals:
            reason = f"in this terminal: {error.reason}"
            return self._grammar.error_at(reason, _first_token(literals[0]), 0, type(error))
        name_or_directive = "%ignore" if name.startswith("__") else name
        return self._grammar.error(f"in {name}: {error.reason}", name_or_directive, type(error))


def repeat_bounds(grammar: LarkGrammar, tree: LarkTree) -> tuple[int, int | None]:
    """The counts of `[x]`, `x?`, `x*`, `x+`, `x~n` or `x~n..m`."""
    if tree.data == "maybe":
        return 0, 1
    operator, *counts = (item for item in tree.children if isinstance(item, Token))
    if not counts:
        return int(operator == "+"), 1 if operator == "?" else None
    if not all(re.fullmatch(r"\+?[0-9]+", count) for count in counts):
        raise grammar.error_at("a count must be a number from 0 up", operator)
    try:
        return grammar.main.source.repeat_bounds(counts[0].lstrip("+"), counts[-1].lstrip("+"), 0)
    except GrammarError as error:
        raise grammar.error_at(error.reason, operator, 0, type(error)) from None


def _unwrap(tree: LarkTree) -> LarkTree:
    while tree.data in _WRAPPERS and len(tree.children) == 1:
        tree = tree.children[0]
    return tree


def _literal_regex(literal: LarkPattern) -> str:
    if literal.type == "str" and literal.flags and literal.value.isascii():
        # Nobody means the Kelvin sign by the k of a keyword.
        return f"(?ai:{re.escape(literal.value)})"
    return literal.to_regexp()


def _is_choice_of_strings(tree: LarkTree) -> bool:
    options = [_unwrap(child) for child in tree.children] if tree.data == "expansions" else []
    return bool(options) and all(
        option.data == "literal" and _first_token(option).type == "STRING" for option in options
    )


def _first_token(literal: LarkTree) -> Token:
    return next(item for item in literal.children if isinstance(item, Token))


def _widest_first(regex: str) -> tuple[float, int, int]:
    shortest, longest = regex_width(regex)
    return -longest, -shortest, -len(regex)


def _label(name: str, core: LarkTree, is_string: bool) -> str:
    if core.data in _LITERALS and (is_string or name.startswith("__")):
        return "..".join(map(str, core.children))
    return name
