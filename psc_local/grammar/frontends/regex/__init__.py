"""Regular expressions in Python's and ECMA-262's syntax, lowered to patterns."""

from contextlib import suppress
from itertools import takewhile
from typing import Literal

from psc_local.grammar.frontends.regex.determinise import terminal_automaton, text_automaton
from psc_local.grammar.frontends.regex.ecma_dialect import EcmaParser
from psc_local.grammar.frontends.regex.python_dialect import PythonParser
from psc_local.grammar.frontends.regex.structural import NotStructuralError, lower_plain, lower_text
from psc_local.grammar.frontends.regex.tree import (
    Look,
    Loop,
    Node,
    Series,
    look_before_start,
    series,
    walk,
    width,
)
from psc_local.grammar.frontends.source import Source
from psc_local.grammar.intermediate.pattern import ANY_CHAR, AllOf, Pattern

__all__ = ["parse_regex", "regex_width"]


def parse_regex(
    pattern: str,
    *,
    dialect: Literal["python", "ecma"] = "python",
    mode: Literal["full", "search", "terminal"] = "full",
) -> Pattern:
    """The texts that match `pattern` whole, that contain a match, or that a lexer takes for it."""
    source = Source(pattern)
    node = (PythonParser if dialect == "python" else EcmaParser)(source).parse()
    if mode != "terminal":
        return _whole_texts(node, search=mode == "search")
    if look := look_before_start(node):
        reason = f"{look.name} looks behind the start of the terminal, which is not supported"
        raise source.error(reason, look.offset)
    lazy = any(isinstance(part, Loop) and part.lazy for part in walk(node))
    if lazy or any(isinstance(part, Look) for part in walk(node)):
        return terminal_automaton(node, ordered=lazy)
    return lower_plain(node)


def regex_width(pattern: str) -> tuple[int, float]:
    """The fewest and the most characters that a Python regex matches."""
    return width(PythonParser(Source(pattern)).parse())


def _whole_texts(node: Node, search: bool, may_split: bool = True) -> Pattern:
    with suppress(NotStructuralError):
        return lower_text(node, search)
    items = node.items if isinstance(node, Series) else ()
    looks = list(takewhile(lambda item: isinstance(item, Look), items))
    if not may_split or not looks or (search and not any(map(_is_text_start, looks))):
        return text_automaton(node, search)
    # Taken apart, conditions at the start do not multiply the states of what follows them.
    conditions = series([*looks, Loop(ANY_CHAR)])
    rest = series([*items[len(looks) :], *([Loop(ANY_CHAR)] if search else [])])
    return AllOf((_whole_texts(conditions, False, False), _whole_texts(rest, False, False)))


def _is_text_start(node: Node) -> bool:
    return isinstance(node, Look) and node.behind and node.negated and node.body == ANY_CHAR
