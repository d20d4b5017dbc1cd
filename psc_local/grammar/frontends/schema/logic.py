"""A whole subschema, and the keywords that combine subschemas. Readers are as in `keywords`."""

from collections.abc import Callable
from functools import partial, reduce
from typing import TypeAlias

from psc_local.grammar.frontends.schema import containers, keywords, unevaluated
from psc_local.grammar.frontends.schema.discriminated import read_conditionals
from psc_local.grammar.frontends.schema.one_of import read_one_of
from psc_local.grammar.frontends.schema.shapes import (
    ALL_VALUES,
    FALSE,
    NO_VALUES,
    TRUE,
    Clause,
    ObjectShape,
    Values,
    objects_where,
)
from psc_local.grammar.frontends.schema.solver import (
    Solver,
    TooManyAlternativesError,
    too_many_alternatives,
)
from psc_local.grammar.frontends.schema.subschemas import REFERENCES, Place

Reader: TypeAlias = Callable[[Solver, Place, bool], Values]


def read_subschema(solver: Solver, place: Place, holds: bool) -> Values:
    """Keywords are read in their written order, which sets the order of properties."""
    if len(place.keywords) == 1 and "type" in place.keywords:  # As most are.
        return keywords.read_type(solver, place, holds)
    readers: dict[Reader, str] = {}
    for keyword in place.keywords:
        if reader := _READERS.get(keyword):
            if keyword == "properties":
                readers.pop(reader, None)
            readers.setdefault(reader, keyword)
    accepted, rejected = ALL_VALUES, []
    for reader, keyword in readers.items():
        try:
            values = reader(solver, place, holds)
            if holds:
                accepted = solver.meet(accepted, values)
            else:
                rejected.append(values)
        except TooManyAlternativesError:
            solver.drop(too_many_alternatives(keyword, f"{place.pointer}/{keyword}"))
            rejected.append(ALL_VALUES)
    if holds and place.is_nullable and "null" not in accepted.literals:
        solver.idle_nullables.append(place.pointer)
    return accepted if holds else solver.join(rejected)


def _every(solver: Solver, parts: list[Values], holds: bool) -> Values:
    """Combine what each of several conditions accepts, or what each rejects."""
    return reduce(solver.meet, parts, ALL_VALUES) if holds else solver.join(parts)


def _read_reference(keyword: str, solver: Solver, place: Place, holds: bool) -> Values:
    target = solver.target(place, keyword)
    return solver.accepted(target, holds) if target else ALL_VALUES


def _read_all_of(solver: Solver, place: Place, holds: bool) -> Values:
    branches = place.children("allOf")
    if holds:
        return _every(solver, read_conditionals(solver, place, branches), holds)
    return _every(solver, [solver.accepted(branch, holds) for branch in branches], holds)


def _read_any_of(solver: Solver, place: Place, holds: bool) -> Values:
    return _every(solver, [solver.accepted(p, holds) for p in place.children("anyOf")], not holds)


def _read_not(solver: Solver, place: Place, holds: bool) -> Values:
    return solver.accepted(place.child("not"), not holds)


def _read_if(solver: Solver, place: Place, holds: bool) -> Values:
    if place.keywords.keys().isdisjoint(("then", "else")):
        return ALL_VALUES if holds else NO_VALUES
    options = []
    for keyword, condition in (("then", True), ("else", False)):
        tested = solver.accepted(place.child("if"), condition)
        options.append(solver.meet(tested, solver.accepted(place.child_or_true(keyword), holds)))
    return solver.join(options)


def _read_dependencies(keyword: str, solver: Solver, place: Place, holds: bool) -> Values:
    cases = []
    for name, dependency in place.keywords[keyword].items():
        if isinstance(dependency, list):
            cases += [_needs(name, needed, holds) for needed in dependency if needed != name]
            continue
        outcome = solver.accepted(place.child(keyword, name), holds).objects
        present = solver.meet_shapes((ObjectShape(required=(name,)),), outcome)
        cases.append((ObjectShape(properties={name: FALSE}), *present) if holds else present)
    others = ALL_VALUES if holds else NO_VALUES
    return _every(solver, [others._replace(objects=shapes) for shapes in cases], holds)


def _needs(name: str, needed: str, holds: bool) -> tuple[ObjectShape, ...]:
    if holds:
        return objects_where(Clause((name,), {needed: TRUE}))
    return (ObjectShape(properties={needed: FALSE}, required=(name,)),)


_READERS: dict[str, Reader] = {
    "type": keywords.read_type,
    "enum": keywords.read_enum,
    "const": keywords.read_const,
    **dict.fromkeys(
        ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
        keywords.read_number,
    ),
    **dict.fromkeys(("minLength", "maxLength", "pattern", "format"), keywords.read_string),
    **dict.fromkeys(
        ("items", "prefixItems", "contains", "minItems", "maxItems", "uniqueItems"),
        containers.read_array,
    ),
    **dict.fromkeys(
        ("properties", "patternProperties", "additionalProperties", "propertyNames"),
        containers.read_object,
    ),
    **dict.fromkeys(("required", "minProperties", "maxProperties"), containers.read_object),
    "unevaluatedItems": unevaluated.read_items,
    "unevaluatedProperties": unevaluated.read_properties,
    "allOf": _read_all_of,
    "anyOf": _read_any_of,
    "oneOf": read_one_of,
    "not": _read_not,
    "if": _read_if,
    **{keyword: partial(_read_reference, keyword) for keyword in REFERENCES},
    **{
        keyword: partial(_read_dependencies, keyword)
        for keyword in ("dependencies", "dependentRequired", "dependentSchemas")
    },
}
