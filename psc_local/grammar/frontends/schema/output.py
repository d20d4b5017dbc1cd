"""The grammar being written. Equal terminals and equal rules are shared."""

from collections.abc import Callable, Hashable, Iterable
from typing import Literal, TypeAlias, TypeVar

from psc_local.grammar.frontends.schema.limits import MAX_WHITESPACE
from psc_local.grammar.frontends.schema.numbers import INTEGER, NUMBER
from psc_local.grammar.frontends.schema.scalars import ANY, Scalars, spell_string
from psc_local.grammar.frontends.schema.shapes import Node, Values
from psc_local.grammar.frontends.schema.solver import Solver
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


class Output:
    def __init__(self, solver: Solver, whitespace: Whitespace) -> None:
        self.solver = solver
        self.terminals: dict[str, Terminal] = {}
        self.rules: Rules = {}
        self.unwritten: list[tuple[str, Node]] = []
        """Nonterminals that `value` has handed out, and that still need their rules."""
        self._whitespace = whitespace
        self._names: dict[Hashable, str] = {}

    def terminal(self, key: Hashable, label: str, pattern: Callable[[], Pattern]) -> str:
        if key not in self._names:
            self._names[key] = name = f"T{len(self.terminals)}"
            if len(label) > _LONGEST_LABEL:
                label = label[: _LONGEST_LABEL - 3] + "..."
            self.terminals[name] = Terminal(pattern(), label)
        return self._names[key]

    def texts(self, spellings: Iterable[str]) -> str:
        """One terminal for some fixed texts."""
        texts = tuple(sorted(spellings))
        return self.terminal(
            ("texts", texts),
            " or ".join(texts),
            lambda: Text(texts[0]) if len(texts) == 1 else AnyOf(tuple(map(Text, texts))),
        )

    def mark(self, mark: str, *, after_opening: bool = False) -> str:
        """Punctuation, which carries all whitespace, each gap in one place only."""
        if name := self._names.get((mark, after_opening)):
            return name
        parts: list[Pattern] = [Text(mark)]
        if self._whitespace == "flexible":
            parts = [_GAP] * (mark in ",:]}" and not after_opening) + parts
            parts += [_GAP] * (mark in ",:[{")
        elif self._whitespace == "spaced" and mark in ",:":
            parts = [Text(mark + " ")]
        if after_opening and self._whitespace != "flexible":
            return self.mark(mark)
        pattern = parts[0] if len(parts) == 1 else Concat(tuple(parts))
        return self.terminal((mark, after_opening), f'"{mark}"', lambda: pattern)

    def strings(self, strings: Scalars) -> list[str]:
        found = [self.texts(map(spell_string, strings.listed))] if strings.listed else []
        if (language := strings.language) and language.sure is not NOTHING:
            label = f"a string {language.name}".rstrip()
            key = ("string", language.name)
            found.append(self.terminal(key, label, lambda: JsonString(language.sure)))
        return found

    def numbers(self, numbers: Scalars) -> list[str]:
        found = [self.texts(numbers.listed)] if numbers.listed else []
        if (language := numbers.language) and language.sure is not NOTHING:
            label = "an integer" if language is INTEGER else f"a number {language.name}".rstrip()
            pattern = NUMBER if language is ANY else language.sure
            found.append(self.terminal(("number", language.name), label, lambda: pattern))
        return found

    def scalars(self, values: Values) -> list[str]:
        literals = [self.texts(values.literals)] if values.literals else []
        return literals + self.numbers(values.numbers) + self.strings(values.strings)

    def value(self, node: Node) -> str | None:
        """A symbol for the node's values; None if it plainly has none."""
        values = self.solver.values(node)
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
        possible = list(dict.fromkeys(filter(None, alternatives)))
        if len(possible) == 1 and len(possible[0]) <= _LONGEST_INLINED:
            return possible[0]
        return (self.shared(*possible),) if possible else None

    def enclosed(self, brackets: str, content: Symbols | None, empty: bool) -> list[Symbols]:
        """An array or object, where `content` runs from the first element through the bracket."""
        opening = self.mark(brackets[0])
        alternatives = [(opening, *content)] if content else []
        if empty:
            alternatives.append((opening, self.mark(brackets[1], after_opening=True)))
        return alternatives

    def after(self, more: Symbols | None, can_end: bool, bracket: str) -> Symbols | None:
        """What follows an element: the closing bracket, or a comma and more elements."""
        return self.choice(
            [(self.mark(bracket),) if can_end else None, more and (self.mark(","), *more)]
        )

    def repeated(self, element: Symbols, least: int, most: int | None, end: str) -> Symbols | None:
        """At least one element, in the given number, through the closing bracket."""
        least = max(least, 1)
        if most is not None and least > most:
            return None
        block = self.shared((self.mark(","), *element))
        return element + self._blocks(block, least - 1, most and most - 1, self.mark(end))

    def _blocks(self, block: str, least: int, most: int | None, end: str) -> Symbols:
        """Counts in binary on the parser's stack: few rules, and no conflict among them."""
        if most == 0:
            return (end,)
        key = ("blocks", block, least, most, end)
        if key not in self._names:
            if most is None and least == 0:
                alternatives = [(end,), (self._one_or_more(block), end)]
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

    def _one_or_more(self, block: str) -> str:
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
