"""Works out, on demand, which values a node holds."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.schema.limits import (
    MAX_ALTERNATIVES,
    MAX_NESTING,
    MAX_STEPS,
    STEPS_FOR_EACH_SUBSCHEMA,
)
from psc_local.grammar.frontends.schema.scalars import ANY, Scalars, intersect, unite
from psc_local.grammar.frontends.schema.shapes import (
    ALL_VALUES,
    FALSE,
    NO_VALUES,
    TRUE,
    ArrayShape,
    Node,
    ObjectShape,
    Term,
    Values,
    both,
    opposite,
)
from psc_local.grammar.frontends.schema.subschemas import Place
from psc_local.grammar.to_core.pattern_queries import is_empty

Shape = TypeVar("Shape", ArrayShape, ObjectShape)

_PROBE_DEPTH = 4
"""How many levels down to look for a contradiction. Missing one only makes the grammar larger."""


class TooManyAlternativesError(Exception):
    """An intersection passed MAX_ALTERNATIVES. The reader knows which keyword to blame."""


class _UndecidedError(Exception):
    """A search for a contradiction reached a subschema that cannot be read just now."""


class Solver:
    def __init__(
        self, read: Callable[["Solver", Place, bool], Values], lenient: bool, cuts_by_tags: bool
    ) -> None:
        self._read = read
        self._lenient = lenient
        self.cuts_by_tags = cuts_by_tags
        """Whether a wide oneOf is first cut by whether its discriminating property is there."""
        self.dropped: dict[str, None] = {}
        self.idle_nullables: list[str] = []
        """The subschemas that say `nullable`, and yet refuse null."""
        self._steps = 0
        self._values: dict[frozenset[Term], Values] = {frozenset(): ALL_VALUES}
        self._void: dict[Node, bool] = {TRUE: False, FALSE: True}
        self._void_scalars: dict[str, bool] = {}
        self._reading: dict[Term, int] = {}
        """The terms being read, each with the number of probes that were open when it began."""
        self._probes = 0

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise LimitError(f"the schema is too complex: it passes MAX_STEPS ({MAX_STEPS})")

    @property
    def is_exhausted(self) -> bool:
        return self._steps > MAX_STEPS

    def renew_steps(self) -> None:
        self._steps = 0

    def drop(self, refusal: GrammarError) -> None:
        """Raise the refusal, unless the user asked to leave out what cannot be enforced."""
        if not self._lenient:
            raise refusal
        self.dropped[str(refusal)] = None

    def target(self, place: Place, keyword: str) -> Place | None:
        """What a reference points to; None if the reference was dropped."""
        try:
            return place.target(keyword)
        except GrammarError as error:
            self.drop(error)
            return None

    def node(self, place: Place, holds: bool = True) -> Node:
        if not place.keywords:
            return TRUE if holds else FALSE
        if place.keywords.get("enum") == []:
            return FALSE if holds else TRUE
        return ((place, holds),)

    def accepted(self, place: Place, holds: bool = True) -> Values:
        return self.values(self.node(place, holds))

    def values(self, node: Node) -> Values:
        key = frozenset(node)
        values = self._values.get(key)
        if values is None:
            self.spend(1 + len(node) // 8)
            values = self._read_term(node[0]) if len(node) == 1 else self._meet_all(node)
            self._values[key] = values
        return values

    def _meet_all(self, node: Node) -> Values:
        known = self._values.get(frozenset(node[:-1]))
        result = known or ALL_VALUES
        for term in node[-1:] if known else node:
            try:
                result = self.meet(result, self.values((term,)))
            except TooManyAlternativesError:
                self.drop(too_many_alternatives("this subschema", term[0].pointer))
        return result

    def _read_term(self, term: Term) -> Values:
        place, holds = term
        is_too_deep = len(self._reading) + self._probes >= MAX_NESTING
        if self._reading.get(term, self._probes) < self._probes or (is_too_deep and self._probes):
            raise _UndecidedError
        if term in self._reading:
            reason = "$ref cycle: the schema refers to itself without entering an array or object"
            raise GrammarError(reason, pointer=place.pointer)
        if is_too_deep:
            reason = f"references and combinators nest deeper than MAX_NESTING ({MAX_NESTING})"
            raise LimitError(reason, pointer=place.pointer)
        self._reading[term] = self._probes
        self._steps -= STEPS_FOR_EACH_SUBSCHEMA
        try:
            return self._read(self, place, holds)
        except LimitError as error:
            error.pointer = place.pointer if error.pointer is None else error.pointer
            raise
        finally:
            del self._reading[term]

    def meet(self, first: Values, second: Values) -> Values:
        if first is ALL_VALUES or second is ALL_VALUES:
            return second if first is ALL_VALUES else first
        self.spend(1 + (first.count_listed() + second.count_listed()) // 64)
        return Values(
            first.literals & second.literals,
            intersect(first.numbers, second.numbers),
            intersect(first.strings, second.strings),
            self.meet_shapes(first.arrays, second.arrays),
            self.meet_shapes(first.objects, second.objects),
        )

    def meet_shapes(self, first: tuple[Shape, ...], second: tuple[Shape, ...]) -> tuple[Shape, ...]:
        if not first or _is_everything(second):
            return first
        if not second or _is_everything(first):
            return second
        shapes: list[Shape] = []
        for mine in first:
            for other in (mine,) if mine in second else second:
                self.spend(4 + (mine.size() + other.size()) // 16)
                merged = mine if mine is other else mine.merge(other)
                if merged and (len(first) + len(second) == 2 or not self._lacks_part(merged)):
                    shapes.append(merged)
            if len(shapes) > max(MAX_ALTERNATIVES, len(first), len(second)):
                raise TooManyAlternativesError
        return tuple(shapes)

    def join(self, options: Sequence[Values]) -> Values:
        if len(options) <= 1:
            return options[0] if options else NO_VALUES
        self.spend(len(options))
        return Values(
            frozenset().union(*(option.literals for option in options)),
            unite(option.numbers for option in options),
            unite(option.strings for option in options),
            _unite_shapes((option.arrays for option in options), ALL_VALUES.arrays),
            _unite_shapes((option.objects for option in options), ALL_VALUES.objects),
        )

    def overlaps(self, shape: Shape, others: tuple[Shape, ...]) -> bool:
        """False only if no value of the shape is in any of the others."""
        self.spend(sum(2 + (shape.size() + other.size()) // 16 for other in others))
        merged = (shape.merge(other) for other in others)
        return any(common and not self._lacks_part(common) for common in merged)

    def is_void(self, node: Node, depth: int = _PROBE_DEPTH) -> bool:
        """True only if the node holds no value."""
        if node not in self._void:
            if depth == 0:
                return False
            self._void[node] = False
            self._void[node] = self._holds_nothing(self.peek(node), depth - 1)
        return self._void[node]

    def peek(self, node: Node) -> Values:
        """The values of a node inside the one being read; all values if that cannot be told yet."""
        self._probes += 1
        try:
            return self.values(node)
        except _UndecidedError:
            return ALL_VALUES
        finally:
            self._probes -= 1

    def has_no_scalar(self, scalars: Scalars) -> bool:
        """True only if the set is empty."""
        language = scalars.language
        if scalars.listed or language is None or language is ANY:
            return scalars.is_blank()
        if language.name not in self._void_scalars:
            self.spend(16 + len(language.name) // 8)
            try:
                self._void_scalars[language.name] = is_empty(language.maybe)
            except LimitError:
                self._void_scalars[language.name] = False
                self.spend(MAX_STEPS // 2)
        return self._void_scalars[language.name]

    def _holds_nothing(self, values: Values, depth: int) -> bool:
        return (
            not values.literals
            and self.has_no_scalar(values.numbers)
            and self.has_no_scalar(values.strings)
            and all(self._lacks_part(shape, depth) for shape in values.arrays)
            and all(self._lacks_part(shape, depth) for shape in values.objects)
        )

    def _lacks_part(self, shape: ArrayShape | ObjectShape, depth: int = _PROBE_DEPTH) -> bool:
        needed = shape.needed()
        self.spend(len(needed) // 4)
        return FALSE in needed or any(self.is_void(node, depth) for node in needed)

    def split(
        self, node: Node, conditions: Iterable[tuple[int, Node]], most: int = MAX_STEPS
    ) -> list[tuple[Node, frozenset[int]]]:
        """Cut a node into parts, each with the numbers of the conditions that all of it meets."""
        parts: list[tuple[Node, frozenset[int]]] = [] if node is FALSE else [(node, frozenset())]
        for number, condition in conditions:
            self.spend(len(parts))
            whole, parts = parts, []
            for part, met in whole:
                inside, outside = both(part, condition), both(part, opposite(condition))
                if number in met or self.is_void(inside):
                    parts.append((part, met))
                elif self.is_void(outside):
                    parts.append((inside, met | {number}))
                else:
                    parts += [(inside, met | {number}), (outside, met)]
            if len(parts) > most:
                raise TooManyAlternativesError
        return parts


def too_many_alternatives(subject: str, pointer: str) -> LimitError:
    reason = f"{subject} multiplies out to more than MAX_ALTERNATIVES ({MAX_ALTERNATIVES}) cases"
    return LimitError(reason, pointer=pointer)


def _is_everything(shapes: tuple[Shape, ...]) -> bool:
    return shapes in (ALL_VALUES.arrays, ALL_VALUES.objects)


def _unite_shapes(
    groups: Iterable[tuple[Shape, ...]], everything: tuple[Shape, ...]
) -> tuple[Shape, ...]:
    shapes = dict.fromkeys(shape for group in groups for shape in group)
    return everything if everything[0] in shapes else tuple(shapes)
