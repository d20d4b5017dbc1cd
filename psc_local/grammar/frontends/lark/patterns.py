"""What the body of a terminal matches."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.lark.literals import Meaning, meaning_of
from psc_local.grammar.frontends.lark.loader import LarkGrammar
from psc_local.grammar.frontends.lark.substrings import substring_automaton
from psc_local.grammar.frontends.lark.tree import (
    Both,
    Choice,
    Except,
    Literal,
    Loop,
    Name,
    Node,
    Series,
    Substrings,
    unwrap,
)
from psc_local.grammar.frontends.regex import regex_tree
from psc_local.grammar.frontends.regex import tree as regex
from psc_local.grammar.frontends.regex.terminal import (
    Bars,
    bars_before,
    lower_terminal,
    without_anchors,
)
from psc_local.grammar.frontends.source import MAX_NESTING, MAX_SOURCE_CHARS, Source
from psc_local.grammar.intermediate import pattern as p
from psc_local.grammar.intermediate.pattern_builders import any_of, concat, looks_ahead

_POSIX_CLASS = re.compile(r"\[:\^?[a-z]+:\][^]]{0,200}\]")
_Result = TypeVar("_Result")


class Lowered(NamedTuple):
    pattern: p.Pattern
    widest: float = math.inf
    length: int = 0
    """Of its regex, by which Lark breaks ties."""
    bars: Bars = ()


class Patterns:
    """Errors that no literal is to blame for have no place yet."""

    def __init__(self, grammar: LarkGrammar, llguidance_source: Source | None) -> None:
        self.beyond_lark = False
        """Whether a body has been met that only llguidance takes."""
        self._grammar = grammar
        self._llguidance_source = llguidance_source
        self._texts: dict[Node, str] = {}
        self._trees: dict[Node, regex.Node] = {}
        self._facts: dict[Node, tuple[int, bool]] = {}

    def meaning(self, literal: Literal) -> Meaning:
        return meaning_of(literal, literal.place.source is self._llguidance_source)

    def lower(self, node: Node) -> Lowered:
        size, is_regex = self._survey(node, 0)
        if not is_regex:
            return Lowered(self._pattern(node, is_last=True), length=size)
        tree = self._tree(node)
        if regex.look_before_start(tree):
            tree = without_anchors(tree, lone_end=False)
        shortest, longest = regex.width(tree)
        if shortest == 0:
            self.beyond_lark = True
            if any(isinstance(part, regex.Look) for part in regex.walk(tree)):
                raise GrammarError("a terminal with a lookaround must take at least one character")
        length = size if self._llguidance_source else len(self._text(node))
        return Lowered(
            _placeless(lower_terminal, tree), longest, length, _placeless(bars_before, tree)
        )

    def plain(self, node: Node) -> p.Pattern:
        """For use inside another pattern."""
        self._survey(node, 0)
        return self._pattern(node, is_last=False)

    def _survey(self, node: Node, depth: int) -> tuple[int, bool]:
        """Links its names. Gives its size, and whether one regex can spell it."""
        while isinstance(node := unwrap(node), Name):
            node.target = self._grammar.find_terminal(node)
        if node not in self._facts:
            if depth > 2 * MAX_NESTING:
                raise LimitError(f"nested deeper than MAX_NESTING ({MAX_NESTING})")
            if isinstance(node, Series) and node.condition:
                raise GrammarError("%if belongs in a parametric rule")
            facts = [self._survey(part, depth + 1) for part in _parts(node)]
            size = sum(size for size, _ in facts)
            if isinstance(node, Literal):
                size = len(self.meaning(node).regex)
            if size > MAX_SOURCE_CHARS:
                raise LimitError(f"it expands to more than MAX_SOURCE_CHARS ({MAX_SOURCE_CHARS:,})")
            is_regex = not isinstance(node, Both | Except | Substrings)
            self._facts[node] = size, is_regex and all(is_regex for _, is_regex in facts)
        return self._facts[node]

    def _pattern(self, node: Node, is_last: bool) -> p.Pattern:
        node = unwrap(node)
        if self._facts[node][1]:
            tree = self._tree(node)
            pattern = None if regex.look_before_start(tree) else _placeless(lower_terminal, tree)
            if pattern is None or (looks_ahead(pattern) and not is_last):
                raise GrammarError(
                    "a lookaround cannot see past a regex that is joined to &, ~ or %regex, "
                    "or that stands in a rule with lazy, stop or suffix"
                )
            return pattern
        match node:
            case Series(items):
                return concat(self._pattern(item, is_last and item is items[-1]) for item in items)
            case Choice(items):
                return any_of(self._pattern(item, is_last) for item in items)
            case Both(_, items):
                return p.AllOf(tuple(self._pattern(item, False) for item in items))
            case Loop(body, least, most):
                return p.Repeat(self._pattern(body, False), least, most)
            case Except(_, body):
                return p.Not(self._pattern(body, False))
        assert isinstance(node, Substrings)
        return substring_automaton(node)

    def _tree(self, node: Node) -> regex.Node:
        node = unwrap(node)
        if not self._llguidance_source:
            return self._parse(node)
        if node not in self._trees:
            self._trees[node] = self._join_trees(node)
        return self._trees[node]

    def _join_trees(self, node: Node) -> regex.Node:
        if isinstance(node, Literal):
            return without_anchors(self._literal_tree(node), lone_end=True)
        parts = [self._tree(part) for part in _parts(node)]
        if isinstance(node, Loop):
            return regex.Loop(parts[0], node.least, node.most)
        return regex.series(parts) if isinstance(node, Series) else regex.choice(parts)

    def _literal_tree(self, literal: Literal) -> regex.Node:
        meaning = self.meaning(literal)
        is_rust = literal.place.source is self._llguidance_source
        try:
            return regex_tree(meaning.regex, "rust" if is_rust else "python")
        except GrammarError as error:
            raise _inside(literal, meaning, error) from None

    def _parse(self, node: Node) -> regex.Node:
        """Lark joins the regexes as text, so that `/a|b/ "c"` is `a|bc`."""
        try:
            return regex_tree(self._text(node))
        except GrammarError as error:
            for literal in [part for part in self._facts if isinstance(part, Literal)]:
                self._literal_tree(literal)
            raise type(error)(error.reason) from None

    def _text(self, node: Node) -> str:
        node = unwrap(node)
        if node not in self._texts:
            parts = [self._text(part) for part in _parts(node)]
            if isinstance(node, Literal):
                text = self.meaning(node).regex
                self.beyond_lark |= not text or bool(_POSIX_CLASS.search(text))
            elif isinstance(node, Loop):
                text = f"(?:{parts[0]}){{{node.least},{'' if node.most is None else node.most}}}"
            elif isinstance(node, Choice):
                text = f"(?:{'|'.join(sorted(parts, key=_widest_first))})"
            else:
                text = "".join(parts)
            self._texts[node] = text
        return self._texts[node]


def _parts(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Series | Choice | Both):
        return node.items
    if isinstance(node, Loop | Except):
        return (node.body,)
    if isinstance(node, Literal | Substrings):
        return ()
    raise node.place.error("tokens, %json and %lark belong in rules, not inside terminals")


def _placeless(function: Callable[[regex.Node], _Result], tree: regex.Node) -> _Result:
    """A place in the joined regex would be taken for one in the file."""
    try:
        return function(tree)
    except GrammarError as error:
        raise type(error)(error.reason) from None


def _widest_first(text: str) -> tuple[float, int, int]:
    shortest, longest = regex.width(regex_tree(text))
    return -longest, -shortest, -len(text)


def _inside(literal: Literal, meaning: Meaning, error: GrammarError) -> GrammarError:
    """The error at its place in the file, if the regex stands there as it was parsed."""
    body = literal.text[1:].rpartition("/")[0]
    start = meaning.regex.find(body) if body and error.line == 1 else -1
    shift = max((error.column or 1) - start, 0) if start >= 0 else 0
    return literal.place.error(error.reason, type(error), shift)
