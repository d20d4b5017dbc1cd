"""The grammar being written. Equal terminals and equal rules are shared."""

from collections.abc import Callable, Hashable, Iterable
from copy import copy
from functools import cache
from typing import Literal, TypeAlias, TypeVar

from psc_local.grammar.frontends.schema.limits import MAX_WHITESPACE
from psc_local.grammar.frontends.schema.numbers import INTEGER, spellings
from psc_local.grammar.frontends.schema.scalars import Scalars, spell_string
from psc_local.grammar.frontends.schema.shapes import Node, Values
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.intermediate.marks import Mark, Role, Roster
from psc_local.grammar.intermediate.pattern import (
    NOTHING,
    AnyOf,
    Chars,
    Concat,
    JsonString,
    Pattern,
    Repeat,
    Text,
)
from psc_local.grammar.intermediate.spec import Rules, Terminal

Whitespace: TypeAlias = Literal["flexible", "spaced", "compact"]
Symbols: TypeAlias = tuple[str, ...]
State = TypeVar("State", bound=Hashable)

_GAP = Repeat(Chars(((0x09, 0x0A), (0x0D, 0x0D), (0x20, 0x20))), 0, MAX_WHITESPACE)
_LONGEST_INLINED = 16
_LONGEST_LABEL = 80
_ROLES = {"{": Role.OBJECT, "[": Role.ARRAY, ",": Role.COMMA, "}": Role.CLOSE, "]": Role.CLOSE}
_KEY, _STRING, _ATOM = Mark(Role.KEY), Mark(Role.STRING), Mark(Role.ATOM)


class NeedsMemoryError(Exception):
    """Rules alone cannot say it, or not briefly: the grammar is to be written again, with marks."""


class Output:
    def __init__(
        self, solver: Solver, whitespace: Whitespace, marked: bool, any_order: bool
    ) -> None:
        self.solver = solver
        self.marked = marked
        self.any_order = any_order
        self.terminals: dict[str, Terminal] = {}
        self.rules: Rules = {}
        self.unwritten: list[tuple[str, Node]] = []
        """Nonterminals that `value` has handed out, and that still need their rules."""
        self.may_run_out: list[str] = []
        """Nonterminals for arrays that may need more different items than there are."""
        self._whitespace = whitespace
        self._names: dict[Hashable, str] = {}
        self._values: dict[int, str | None] = {}
        self.is_unique = False
        self.scarce: tuple[str, ...] | None = None

    def need_memory(self) -> None:
        if not self.marked:
            raise NeedsMemoryError

    def for_unique_items(self, scarce: tuple[str, ...] | None) -> "Output":
        """A writer of the same grammar, whose brackets and commas let no item repeat."""
        other = copy(self)
        other.is_unique, other.scarce = True, scarce
        return other

    def _add(self, key: Hashable, label: str, pattern: Pattern, mark: Mark | None) -> str:
        self._names[key] = name = f"T{len(self.terminals)}"
        if len(label) > _LONGEST_LABEL:
            label = label[: _LONGEST_LABEL - 3] + "..."
        self.terminals[name] = Terminal(pattern, label, mark=mark if self.marked else None)
        return name

    def texts(self, spelled: Iterable[str], mark: Mark | None = None) -> str:
        """One terminal for some fixed texts."""
        texts = tuple(sorted(spelled))
        mark = mark or (_STRING if texts[0][0] == '"' else _ATOM)
        key = ("texts", texts, self.marked and mark)
        if name := self._names.get(key):
            return name
        pattern = Text(texts[0]) if len(texts) == 1 else AnyOf(tuple(map(Text, texts)))
        return self._add(key, " or ".join(texts), pattern, mark)

    def key(self, name: str, mark: Mark = _KEY) -> str:
        return self.texts([spell_string(name)], mark._replace(name=name) if self.marked else mark)

    def punctuation(
        self,
        sign: str,
        *,
        after_opening: bool = False,
        roster: Roster | None = None,
        meets: tuple[int, ...] = (),
    ) -> str:
        after_opening &= self._whitespace == "flexible"
        scarce = self.scarce if sign == "[" else None
        key = (sign, after_opening, roster, meets, self.is_unique, scarce)
        if name := self._names.get(key):
            return name
        mark = None
        if self.marked and sign in _ROLES:
            mark = Mark(_ROLES[sign], None, True, roster, 0, meets, self.is_unique, scarce)
        return self._add(key, f'"{sign}"', _spaced(sign, after_opening, self._whitespace), mark)

    def strings(self, strings: Scalars, mark: Mark = _STRING) -> list[str]:
        found = [self.texts(map(spell_string, strings.listed), mark)] if strings.listed else []
        if (language := strings.language) and language.sure is not NOTHING:
            key, label = ("string", language.name, mark), f"a string {language.name}".rstrip()
            name = self._names.get(key) or self._add(key, label, JsonString(language.sure), mark)
            found.append(name)
        return found

    def numbers(self, numbers: Scalars) -> list[str]:
        found = [self.texts(numbers.listed)] if numbers.listed else []
        if (language := numbers.language) and language.sure is not NOTHING:
            key = ("number", language.name)
            label = "an integer" if language is INTEGER else f"a number {language.name}".rstrip()
            found.append(self._names.get(key) or self._add(key, label, spellings(language), _ATOM))
        return found

    def scalars(self, values: Values) -> list[str]:
        literals = [self.texts(values.literals)] if values.literals else []
        return literals + self.numbers(values.numbers) + self.strings(values.strings)

    def value(self, node: Node) -> str | None:
        """A symbol for the node's values; None if it plainly has none."""
        values = self.solver.values(node)  # The solver keeps it, so its identity lasts.
        if id(values) not in self._values:
            self._values[id(values)] = self._new_value(node, values)
        return self._values[id(values)]

    def _new_value(self, node: Node, values: Values) -> str | None:
        if not values.arrays and not values.objects:
            scalars = self.choice([(terminal,) for terminal in self.scalars(values)])
            return scalars[0] if scalars else None
        key = ("value", *self.scalars(values), *values.arrays, *values.objects)
        if key not in self._names:
            self._names[key] = self.nonterminal([])
            self.unwritten.append((self._names[key], node))
        return self._names[key]

    def nonterminal(self, alternatives: list[Symbols]) -> str:
        self.solver.spend(1 + len(alternatives))
        name = f"n{len(self.rules)}"
        self.rules[name] = alternatives
        return name

    def shared(self, *alternatives: Symbols) -> str:
        key = ("rule", alternatives)
        if key not in self._names:
            self._names[key] = self.nonterminal(list(alternatives))
        return self._names[key]

    def choice(self, alternatives: Iterable[Symbols | None]) -> Symbols | None:
        """Symbols for any of the alternatives. None stands for one that is impossible."""
        possible = dict.fromkeys(filter(None, alternatives))
        if len(possible) == 1 and len(only := next(iter(possible))) <= _LONGEST_INLINED:
            return only
        return (self.shared(*possible),) if possible else None

    def enclosed(self, brackets: str, content: Symbols | None, empty: bool) -> list[Symbols]:
        """An array or object, where `content` runs from the first element through the bracket."""
        opening = self.punctuation(brackets[0])
        alternatives = [(opening, *content)] if content else []
        if empty:
            alternatives.append((opening, self.punctuation(brackets[1], after_opening=True)))
        return alternatives

    def after(self, more: Symbols | None, can_end: bool, bracket: str) -> Symbols | None:
        """What follows an element: the closing bracket, or a comma and more elements."""
        return self.choice(
            [
                (self.punctuation(bracket),) if can_end else None,
                more and (self.punctuation(","), *more),
            ]
        )

    def repeated(self, element: Symbols, least: int, most: int | None, end: str) -> Symbols | None:
        """At least one element, in the given number, through the closing bracket."""
        least = max(least, 1)
        if most is not None and least > most:
            return None
        block = self.shared((self.punctuation(","), *element))
        return element + self._blocks(block, least - 1, most and most - 1, self.punctuation(end))

    def _blocks(self, block: str, least: int, most: int | None, end: str) -> Symbols:
        """Counts in binary on the parser's stack: few rules, and no conflict among them."""
        if most == 0:
            return (end,)
        key = ("blocks", block, least, most, end)
        if key not in self._names:
            if most is None and least == 0:
                alternatives = [(end,), (self.one_or_more(block), end)]
            else:
                power = (most or least).bit_length() - 1
                size, big = 1 << power, block
                for _ in range(power):
                    big = self.shared((big, big))
                rest = self._blocks(block, max(least - size, 0), most and most - size, end)
                alternatives = [(big, *rest)]
                if least < size:
                    alternatives.append(self._blocks(block, least, size - 1, end))
            self._names[key] = self.nonterminal(alternatives)
        return (self._names[key],)

    def one_or_more(self, block: str) -> str:
        key = ("list", block)
        if key not in self._names:
            self._names[key] = name = self.nonterminal([(block,)])
            self.rules[name].append((name, block))
        return self._names[key]

    def walk(
        self,
        start: State,
        steps: Callable[[State], Iterable[tuple[Symbols, State]]],
        can_end: Callable[[State], bool],
        bracket: str,
    ) -> Symbols | None:
        """At least one element, along the steps of a state machine, through the closing bracket."""
        names = {start: self.nonterminal([])}
        queue = [start]
        can_finish = False
        for state in queue:
            for element, following in steps(state):
                self.solver.spend(12)
                if following not in names:
                    names[following] = self.nonterminal([])
                    queue.append(following)
                is_last = can_end(following)
                can_finish |= is_last
                tail = self.after((names[following],), is_last, bracket) or ()
                self.rules[names[state]].append(element + tail)
        return (names[start],) if can_finish else None


@cache
def _spaced(sign: str, after_opening: bool, whitespace: Whitespace) -> Pattern:
    """Punctuation carries all whitespace, each gap in one place only."""
    parts: list[Pattern] = [Text(sign)]
    if whitespace == "flexible":
        parts = [_GAP] * (sign in ",:]}" and not after_opening) + parts
        parts += [_GAP] * (sign in ",:[{")
    elif whitespace == "spaced" and sign in ",:":
        parts = [Text(sign + " ")]
    return parts[0] if len(parts) == 1 else Concat(tuple(parts))
