"""Regular expressions in Python's, ECMA-262's and Rust's syntax, lowered to patterns."""

from contextlib import suppress
from itertools import takewhile
from typing import Literal, TypeAlias

from psc_local.errors import InputError
from psc_local.grammar.frontends.regex.determinise import text_automaton
from psc_local.grammar.frontends.regex.ecma_dialect import EcmaParser
from psc_local.grammar.frontends.regex.python_dialect import PythonParser
from psc_local.grammar.frontends.regex.rust_dialect import RustParser
from psc_local.grammar.frontends.regex.structural import NotStructuralError, lower_text
from psc_local.grammar.frontends.regex.terminal import is_text_start, lower_terminal
from psc_local.grammar.frontends.regex.tree import (
    Look,
    Loop,
    Node,
    Series,
    look_before_start,
    series,
)
from psc_local.grammar.frontends.source import Source
from psc_local.grammar.intermediate.pattern import ANY_CHAR, AllOf, Pattern

__all__ = ["Dialect", "parse_regex", "regex_tree"]

Dialect: TypeAlias = Literal["python", "ecma", "rust"]

_PARSERS: dict[str, type[PythonParser | EcmaParser]] = {
    "python": PythonParser,
    "ecma": EcmaParser,
    "rust": RustParser,
}


def parse_regex(
    pattern: str,
    *,
    dialect: Dialect = "python",
    mode: Literal["full", "search", "terminal"] = "full",
) -> Pattern:
    """The texts that match `pattern` whole, that contain a match, or that a lexer takes for it."""
    node = regex_tree(pattern, dialect)
    if mode != "terminal":
        return _whole_texts(node, search=mode == "search")
    if look := look_before_start(node):
        reason = f"{look.name} looks behind the start of the terminal, which is not supported"
        raise Source(pattern).error(reason, look.offset)
    return lower_terminal(node)


def regex_tree(pattern: str, dialect: Dialect = "python") -> Node:
    if dialect not in _PARSERS:
        raise InputError(f"dialect must be one of {', '.join(_PARSERS)}, not {dialect!r}")
    return _PARSERS[dialect](Source(pattern)).parse()


def _whole_texts(node: Node, search: bool, may_split: bool = True) -> Pattern:
    with suppress(NotStructuralError):
        return lower_text(node, search)
    items = node.items if isinstance(node, Series) else ()
    looks = list(takewhile(lambda item: isinstance(item, Look), items))
    if not may_split or not looks or (search and not any(map(is_text_start, looks))):
        return text_automaton(node, search)
    # Taken apart, conditions at the start do not multiply the states of what follows them.
    conditions = series([*looks, Loop(ANY_CHAR)])
    rest = series([*items[len(looks) :], *([Loop(ANY_CHAR)] if search else [])])
    return AllOf((_whole_texts(conditions, False, False), _whole_texts(rest, False, False)))
