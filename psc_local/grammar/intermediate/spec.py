"""The intermediate form that every grammar front end lowers to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import TypeAlias

from psc_local.grammar.intermediate.marks import Mark
from psc_local.grammar.intermediate.pattern import Pattern


class Lexing(Enum):
    """How a text is split into terminals."""

    FREE = 0
    """Any split is legal; terminals never compete."""

    CONTEXTUAL = 1
    """The terminals that the LALR(1) state can take next, and the ignored ones, compete."""

    RESERVED = 2
    """All terminals compete everywhere, even those that no rule uses."""

    TIED = 3
    """As CONTEXTUAL, but terminals that tie all win."""


@dataclass(frozen=True, slots=True)
class TokenSet:
    """One whole model token, by spelling or by inclusive id range; or any text token but those."""

    names: tuple[str, ...] = ()
    ids: tuple[tuple[int, int], ...] = ()
    negated: bool = False


@dataclass(frozen=True, slots=True)
class Terminal:
    """Of competing terminals the highest priority wins, then the longest match, then the first."""

    pattern: Pattern | TokenSet
    label: str
    """What an error message calls it."""
    priority: int = 0
    ignored: bool = False
    mark: Mark | None = None
    lazy: bool = False
    """Once it matches, nothing that competes with it goes on, and only lazy terminals may end."""
    lexing: Lexing | None = None
    """In place of the grammar's."""
    scope: str = ""
    """Terminals compete within a scope. For one scope, the text ends where another begins."""
    skips: tuple[str, ...] | None = None
    """The terminals that are ignored after this one, in place of its scope's ignored ones."""
    twin_of: str | None = None
    """The terminal that this one copies, so as to skip others. The two win together."""


Rules: TypeAlias = dict[str, list[tuple[str, ...]]]
"""Each nonterminal's alternatives. A symbol is a key of the rules, terminals or parts."""


@dataclass(frozen=True, slots=True)
class Presentation:
    """How a model is asked for the language. It has no part in which texts are valid."""

    fence: str | None = None
    """The language's name in Markdown. With one, answers are written in a code fence."""
    instruction: str | None = None
    """The system message, in place of one that shows the grammar."""
    repeat_penalty: float = 1.0
    check: str | None = None
    """The language whose checker `check=True` runs."""


@dataclass(frozen=True, slots=True)
class GrammarSpec:
    """Any context-free grammar: empty, cyclic, ambiguous and unproductive rules are all fine."""

    terminals: dict[str, Terminal]
    rules: Rules
    start: str
    lexing: Lexing
    dropped: tuple[str, ...] = ()
    """The constraints that were left out because the user asked for leniency."""
    presentation: Presentation = Presentation()
    skips: tuple[str, ...] | None = None
    """As a terminal's, for the start of the text."""
    parts: Mapping[str, "GrammarSpec"] = field(default_factory=dict)
    """Symbols that stand for whole grammars. Each matches just the texts that it matches alone."""
    captures: Mapping[str, str] = field(default_factory=dict)
    """The name under which the text of a rule or a part can be read."""
    is_vetted: bool = False
    """Known to have no dead end, which spares the search for them."""
