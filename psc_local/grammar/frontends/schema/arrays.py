"""Rules for an array shape."""

from collections.abc import Hashable, Iterator
from decimal import Decimal
from math import comb
from typing import NamedTuple

from psc_local.grammar.frontends.schema.output import Output, Symbols
from psc_local.grammar.frontends.schema.scalars import spell_string
from psc_local.grammar.frontends.schema.scarcity import may_run_out, scarce_strings
from psc_local.grammar.frontends.schema.shapes import ArrayShape, Node, Values, lower_of
from psc_local.grammar.intermediate.pattern import NOTHING

_MOST_SETS = 2048


def array_rules(output: Output, shapes: tuple[ArrayShape, ...]) -> list[Symbols]:
    """Arrays that are valid only by having a repeat are left out, unless no others are valid."""
    rules = [rule for shape in shapes if not shape.refusal for rule in _rules(output, shape)]
    for shape in () if rules else shapes:
        if shape.refusal and not shape.unique and (own := _rules(output, shape)):
            output.solver.drop(shape.refusal)
            rules += own
    return rules


def _rules(output: Output, shape: ArrayShape) -> list[Symbols]:
    most = shape.most
    for index, node in enumerate((*shape.prefix, shape.rest)):
        if (most is None or index < most) and output.value(node) is None:
            most = lower_of(most, index)
    if most is not None and shape.least > most:
        return []
    if shape.unique is None or (most is not None and most < 2):
        return _counted(output, shape, most)
    is_uniform = not shape.prefix and not shape.tallies
    if not (output.marked and is_uniform) and _has_few_sets(output, shape, most):
        return _counted(output, shape, most, unique=True)
    output.need_memory()
    if not may_run_out(output.solver, shape):
        return _counted(output.for_unique_items(None), shape, most)
    # Where all items are of one set, it does not matter which of them come first.
    scarce = None if is_uniform else scarce_strings(output.solver, shape)
    name = output.nonterminal(_counted(output.for_unique_items(scarce), shape, most))
    output.may_run_out.append(name)
    return [(name,)]


def _counted(
    output: Output, shape: ArrayShape, most: int | None, unique: bool = False
) -> list[Symbols]:
    if shape.tallies or unique:
        machine = _Machine(output, shape, most, unique)
        content = output.walk(machine.start, machine.steps, machine.can_end, "]")
        return output.enclosed("[]", content, machine.can_end(machine.start))
    return output.enclosed("[]", _items(output, shape, most), shape.least == 0)


def _items(output: Output, shape: ArrayShape, most: int | None) -> Symbols | None:
    prefix = shape.prefix[:most]
    width = len(prefix)
    content = None
    if most != width and (rest := output.value(shape.rest)):
        content = output.repeated((rest,), shape.least - width, most and most - width, "]")
    for index in reversed(range(width)):
        item = output.value(prefix[index])
        after = output.after(content, index + 1 >= shape.least, "]")
        content = (item, *after) if item and after else None
    return content


def _has_few_sets(output: Output, shape: ArrayShape, most: int | None) -> bool:
    """Whether the rules can remember the items so far, which they can for a few constants."""
    items = [output.solver.values(node) for node in (*shape.prefix, shape.rest)[:most]]
    if not all(map(_is_finite, items)):
        return False
    choices = len({identity for values in items for identity, _ in _constants(values)})
    sizes = range(min(choices, most or choices, _MOST_SETS.bit_length()) + 1)
    return sum(comb(choices, size) for size in sizes) <= _MOST_SETS


def _is_finite(values: Values) -> bool:
    languages = (values.numbers.language, values.strings.language)
    is_listed = all(language is None or language.sure is NOTHING for language in languages)
    return is_listed and not values.arrays and not values.objects


def _constants(values: Values) -> Iterator[tuple[Hashable, str]]:
    """Each listed value's identity and spelling; 1 and 1.0 are one value."""
    for text in sorted((*values.literals, *map(spell_string, values.strings.listed))):
        yield text, text
    for text in sorted(values.numbers.listed):
        yield Decimal(text), text


class _State(NamedTuple):
    length: int
    tallied: tuple[int, ...]
    seen: frozenset[Hashable]


class _Machine:
    """Reads items while it counts those that `contains` asks about, or remembers them all."""

    def __init__(self, output: Output, shape: ArrayShape, most: int | None, unique: bool) -> None:
        self._output = output
        self._shape = shape
        self._most = most
        self._unique = unique
        starts = (tally.start for tally in shape.tallies)
        self._longest = max(len(shape.prefix), shape.least, most or 0, *starts)
        self.start = _State(0, (0,) * len(shape.tallies), frozenset())

    def can_end(self, state: _State) -> bool:
        return state.length >= self._shape.least and all(
            count >= tally.least
            for count, tally in zip(state.tallied, self._shape.tallies, strict=True)
        )

    def steps(self, state: _State) -> Iterator[tuple[Symbols, _State]]:
        if state.length == self._most:
            return
        tallies = self._shape.tallies
        conditions = [
            (number, tally.node)
            for number, tally in enumerate(tallies)
            if state.length >= tally.start
            and (tally.most is not None or state.tallied[number] < tally.least)
        ]
        length = min(state.length + 1, self._longest)
        for node, met in self._output.solver.split(self._shape.item(state.length), conditions):
            tallied = tuple(count + (number in met) for number, count in enumerate(state.tallied))
            if all(t.most is None or n <= t.most for n, t in zip(tallied, tallies, strict=True)):
                for item, seen in self._items(node, state.seen):
                    yield (item,), _State(length, tallied, seen)

    def _items(
        self, node: Node, seen: frozenset[Hashable]
    ) -> Iterator[tuple[str, frozenset[Hashable]]]:
        if self._unique:
            for identity, text in _constants(self._output.solver.values(node)):
                if identity not in seen:
                    yield self._output.texts([text]), seen | {identity}
        elif item := self._output.value(node):
            yield item, seen
