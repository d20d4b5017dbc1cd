"""unevaluatedItems and unevaluatedProperties. Readers are as in `keywords`.

What counts as evaluated depends on which subschemas a value passes, so the values are cut into
cases, in each of which these keywords act like `items` and `additionalProperties`.
"""

from collections.abc import Iterator
from typing import NamedTuple

from psc_local.grammar.frontends.schema.containers import (
    arrays_like,
    item_keywords,
    key_patterns,
    objects_like,
    remaining_members,
)
from psc_local.grammar.frontends.schema.limits import MAX_ALTERNATIVES
from psc_local.grammar.frontends.schema.shapes import (
    ALL_VALUES,
    FALSE,
    NO_VALUES,
    TRUE,
    ArrayShape,
    ObjectShape,
    Values,
)
from psc_local.grammar.frontends.schema.solver import Solver, TooManyAlternativesError
from psc_local.grammar.frontends.schema.subschemas import REFERENCES, Place

_ITEM_KEYWORDS = frozenset(("prefixItems", "items", "contains", "unevaluatedItems"))
_MEMBER_KEYWORDS = frozenset(
    ("properties", "patternProperties", "additionalProperties", "unevaluatedProperties")
)
_UNKNOWN = Place({"items": True, "additionalProperties": True}, "", None)
"""Stands for the target of a dropped reference, which may have evaluated anything."""


class _Case(NamedTuple):
    values: Values
    evaluators: tuple[Place, ...] = ()


def read_items(solver: Solver, place: Place, holds: bool) -> Values:
    options = []
    for values, evaluators in _Cases(solver, _ITEM_KEYWORDS).of(place):
        shape = ArrayShape()
        if not any(_covers_all_items(other, place) for other in evaluators):
            if any("contains" in other.keywords for other in evaluators):
                solver.drop(place.error("unevaluatedItems", "cannot be enforced with contains"))
                return ALL_VALUES
            width = max(len(other.children(item_keywords(other)[0])) for other in evaluators)
            shape = ArrayShape((TRUE,) * width, solver.node(place.child("unevaluatedItems")))
        options.append(solver.meet(values, arrays_like(place, shape, holds)))
    return (ALL_VALUES if holds else NO_VALUES)._replace(arrays=solver.join(options).arrays)


def _covers_all_items(place: Place, asking: Place) -> bool:
    is_nested = place is not asking and "unevaluatedItems" in place.keywords
    return is_nested or item_keywords(place)[1] in place.keywords


def read_properties(solver: Solver, place: Place, holds: bool) -> Values:
    options = []
    for values, evaluators in _Cases(solver, _MEMBER_KEYWORDS).of(place):
        shape = ObjectShape()
        if not any(_covers_all_members(other, place) for other in evaluators):
            patterns = key_patterns(solver, evaluators)
            if patterns.dropped:
                return ALL_VALUES
            names = [name for other in evaluators for name in other.keywords.get("properties", ())]
            rest = place.child("unevaluatedProperties")
            shape = ObjectShape(rules=(remaining_members(solver, rest, names, patterns),))
        options.append(solver.meet(values, objects_like(place, shape, holds)))
    return (ALL_VALUES if holds else NO_VALUES)._replace(objects=solver.join(options).objects)


def _covers_all_members(place: Place, asking: Place) -> bool:
    is_nested = place is not asking and "unevaluatedProperties" in place.keywords
    return is_nested or "additionalProperties" in place.keywords


class _Cases:
    """Cuts up the values that a subschema accepts. Values that it rejects may fall anywhere."""

    def __init__(self, solver: Solver, keywords: frozenset[str]) -> None:
        self._solver = solver
        self._keywords = keywords

    def of(self, place: Place) -> list[_Case]:
        self._solver.spend(4)
        evaluates = not self._keywords.isdisjoint(place.keywords)
        cases = [_Case(ALL_VALUES, (place,) if evaluates else ())]
        for options in self._choices(place):
            if any(option.evaluators for option in options):
                if len(cases) * len(options) > MAX_ALTERNATIVES:
                    raise TooManyAlternativesError
                merged = (self._merge(case, option) for case in cases for option in options)
                cases = [case for case in merged if case.values.arrays or case.values.objects]
        return cases

    def _merge(self, first: _Case, second: _Case) -> _Case:
        values = self._solver.meet(first.values, second.values)
        return _Case(values, first.evaluators + second.evaluators)

    def _given(self, condition: Values, place: Place) -> list[_Case]:
        self._solver.accepted(place)  # Refuses cycles and deep nesting before they are followed.
        return [self._merge(_Case(condition), case) for case in self.of(place)]

    def _choices(self, place: Place) -> Iterator[list[_Case]]:
        """Each list holds cases of which a valid value is in one."""
        solver, keywords = self._solver, place.keywords
        targets = [solver.target(place, keyword) for keyword in REFERENCES if keyword in keywords]
        for child in (*targets, *place.children("allOf")):
            yield self._given(ALL_VALUES, child or _UNKNOWN)
        for child in place.children("anyOf"):
            failing = _Case(solver.accepted(child, False))
            yield [*self._given(solver.accepted(child), child), failing]
        branches = place.children("oneOf")
        yield [case for child in branches for case in self._given(solver.accepted(child), child)]
        if "if" in keywords:
            yield self._conditional(place)
        for keyword in ("dependencies", "dependentSchemas"):
            for name, dependency in keywords.get(keyword, {}).items():
                if isinstance(dependency, dict):
                    present = ALL_VALUES._replace(
                        arrays=(), objects=(ObjectShape(required=(name,)),)
                    )
                    absent = ALL_VALUES._replace(objects=(ObjectShape(properties={name: FALSE}),))
                    yield [*self._given(present, place.child(keyword, name)), _Case(absent)]

    def _conditional(self, place: Place) -> list[_Case]:
        test, then, otherwise = map(place.child_or_true, ("if", "then", "else"))
        passing = self._given(self._solver.accepted(test), test)
        outcomes = self._given(ALL_VALUES, then)
        failing = self._given(self._solver.accepted(test, False), otherwise)
        return [self._merge(case, outcome) for case in passing for outcome in outcomes] + failing
