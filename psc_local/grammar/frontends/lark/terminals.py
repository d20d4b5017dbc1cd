"""Names a grammar's terminals, and puts them in the order in which they win ties."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.lark.directives import Directives
from psc_local.grammar.frontends.lark.indentation import DEDENT, INDENT
from psc_local.grammar.frontends.lark.literals import Meaning
from psc_local.grammar.frontends.lark.loader import LarkGrammar
from psc_local.grammar.frontends.lark.patterns import Patterns
from psc_local.grammar.frontends.lark.tree import (
    Choice,
    Definition,
    Literal,
    Name,
    Node,
    Place,
    Series,
    Tokens,
    unwrap,
    walk,
)
from psc_local.grammar.frontends.regex.terminal import Bars
from psc_local.grammar.intermediate.spec import Lexing, Terminal


class _Ranked(NamedTuple):
    rank: tuple[bool, bool, float, int, str]
    terminal: Terminal


class Terminals:
    def __init__(self, grammar: LarkGrammar, directives: Directives, patterns: Patterns) -> None:
        self.bars: dict[str, Bars] = {}
        """For each lowered terminal that looks behind its start."""
        self._grammar = grammar
        self._directives = directives
        self._patterns = patterns
        self._definitions = {n: d for n, d in grammar.definitions.items() if d.is_terminal}
        self.made: dict[str, Terminal] = {}
        """The terminals that rules make."""
        self._names: dict[Meaning, str] = {}
        for name, definition in self._definitions.items():
            if definition.body and isinstance(core := unwrap(definition.body), Literal):
                self._names[patterns.meaning(core)] = name
        for name, token in directives.tokens.items():
            if name not in self._definitions or self._definitions[name].body is not None:
                reason = f"a token needs a name of its own: add '%declare {name.upper()}'"
                raise token.place.error(reason)
            if name in grammar.ignored:
                raise token.place.error("a token cannot be ignored")
        for name, place in (directives.free | directives.glued).items():
            if name not in self._definitions and (name != "start" or name in directives.free):
                raise place.error(f"there is no terminal named {name}")

    def name_of(self, literal: Literal) -> str:
        """A literal in a rule is the named terminal that is spelt alike, or a new one."""
        meaning = self._patterns.meaning(literal)
        if meaning not in self._names:
            name = self._names[meaning] = f"__ANON_{len(self._names)}"
            self._definitions[name] = Definition(literal.place, name, True, literal)
        return self._names[meaning]

    def add(self, terminal: Terminal) -> str:
        """Name one that a rule makes."""
        name = f"__MADE_{len(self.made)}"
        self.made[name] = terminal
        return name

    def add_tokens(self, node: Tokens) -> str:
        self.made[node.spelling] = Terminal(node.tokens, node.spelling)
        return node.spelling

    def place_of(self, name: str) -> Place:
        return self._definitions[name].place

    def free_standing(self) -> set[str]:
        """The terminals that the file itself defines and that no other is built from."""
        blocks: set[Definition] = set()
        pending = [found for found in self._definitions.values() if found.body]
        while pending:
            body = pending.pop().body
            uses = {use.target for use in walk(body) if isinstance(use, Name)} if body else set()
            fresh = {target for target in uses if target} - blocks
            blocks |= fresh
            pending += fresh
        own = {found.name for verb, found in self._grammar.file.statements if verb != "%ignore"}
        return {
            name
            for name, found in self._definitions.items()
            if name in own and found.body and found not in blocks
        }

    def lower(self, names: Iterable[str]) -> dict[str, Terminal]:
        """The terminals in the order in which Lark's lexer breaks ties."""
        wanted = sorted(set(names) & self._definitions.keys())
        ranked = {
            name: self._lower(self._definitions[name]) for name in wanted if self._is_text(name)
        }
        return {n: ranked[n].terminal for n in sorted(ranked, key=lambda n: ranked[n].rank)}

    def _is_text(self, name: str) -> bool:
        is_declared = self._definitions[name].body is None and name not in self._directives.tokens
        return not (is_declared and name in (INDENT, DEDENT))

    def _lower(self, definition: Definition) -> _Ranked:
        name, body = definition.name, definition.body
        if body is None:
            return self._declared(definition)
        with blamed(definition.place, "this terminal" if name.startswith("__") else name):
            lowered = self._patterns.lower(body)
        if lowered.bars:
            self.bars[name] = lowered.bars
        core = unwrap(body)
        meaning = self._patterns.meaning(core) if isinstance(core, Literal) else None
        is_string = meaning is not None and meaning.is_string
        terminal = Terminal(
            lowered.pattern, _label(name, core), definition.priority, name in self._grammar.ignored
        )
        if name in self._directives.free:
            terminal = replace(terminal, lexing=Lexing.FREE)
        if name in self._directives.glued:
            terminal = replace(terminal, skips=())
        length = len(meaning.value) if meaning else lowered.length
        is_keywords = bool(self._directives.reserved) and _is_choice_of_strings(core)
        return _Ranked((not is_string, not is_keywords, -lowered.widest, -length, name), terminal)

    def _declared(self, definition: Definition) -> _Ranked:
        name = definition.name
        if name not in self._directives.tokens:
            raise definition.place.error(
                f"the terminal {name} is only declared, and of post-lexers only the one behind "
                f"{INDENT} and {DEDENT} is supported; define it, or name a token with "
                f"'// psc: token {name} = <...>'"
            )
        token = self._directives.tokens[name]
        return _Ranked((False, False, 0, 0, name), Terminal(token.tokens, token.spelling))


@contextmanager
def blamed(place: Place, name: str) -> Iterator[None]:
    """Gives a place in the file to the errors that have none."""
    try:
        yield
    except GrammarError as error:
        if error.line is not None:
            raise
        raise place.error(f"in {name}: {error.reason}", type(error)) from None


def _is_string(node: Node) -> bool:
    return isinstance(node, Literal) and node.text[0] == '"' and node.last is None


def _is_choice_of_strings(node: Node) -> bool:
    return isinstance(node, Choice) and all(_is_string(unwrap(item)) for item in node.items)


def _label(name: str, core: Node) -> str:
    if isinstance(core, Series) and len(core.items) == 2:
        first, second = map(unwrap, core.items)
        if _is_string(first) and isinstance(second, Literal) and second.text.startswith("/(?!"):
            core = first
    if isinstance(core, Literal) and (_is_string(core) or name.startswith("__")):
        return core.text if core.last is None else f"{core.text}..{core.last}"
    return name
