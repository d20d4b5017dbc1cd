"""The keywords about arrays and objects. Readers are as in `keywords`."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from psc_local.grammar.frontends.schema.keywords import counts
from psc_local.grammar.frontends.schema.patterns import pattern_language
from psc_local.grammar.frontends.schema.scalars import (
    ALL_SCALARS,
    Scalars,
    matching,
    other_strings,
    unite,
)
from psc_local.grammar.frontends.schema.shapes import (
    ALL_VALUES,
    FALSE,
    TRUE,
    ArrayShape,
    Clause,
    Members,
    ObjectShape,
    Tally,
    Values,
    objects_where,
    opposite,
)
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.frontends.schema.subschemas import Place


def read_array(solver: Solver, place: Place, holds: bool) -> Values:
    keywords = place.keywords
    prefix_keyword, rest_keyword = item_keywords(place)
    prefix = tuple(map(solver.node, place.children(prefix_keyword)))
    rest = solver.node(place.child(rest_keyword)) if rest_keyword in keywords else TRUE
    solver.spend(0 if holds else len(prefix) ** 2 // 16)
    tallies = []
    if "contains" in keywords:
        bounds = counts(place, "minContains", "maxContains", default=1)
        tallies.append(Tally(solver.node(place.child("contains")), 0, *bounds))
    least, most = counts(place, "minItems", "maxItems")
    unique = place if keywords.get("uniqueItems") else None
    return arrays_like(place, ArrayShape(prefix, rest, least, most, tuple(tallies), unique), holds)


def item_keywords(place: Place) -> tuple[str, str]:
    if not isinstance(place.keywords.get("items"), list):
        return "prefixItems", "items"
    if "prefixItems" in place.keywords:
        raise place.error("items", "must be one schema beside prefixItems, not a list")
    return "items", "additionalItems"


def arrays_like(place: Place, shape: ArrayShape, holds: bool) -> Values:
    if holds:
        return ALL_VALUES._replace(arrays=(shape,))
    return Values(arrays=tuple(_failing_arrays(place, shape)))


def _failing_arrays(place: Place, shape: ArrayShape) -> Iterator[ArrayShape]:
    if shape.least:
        yield ArrayShape(most=shape.least - 1)
    if shape.most is not None:
        yield ArrayShape(least=shape.most + 1)
    for index, node in enumerate(shape.prefix):
        if node:
            yield ArrayShape((TRUE,) * index + (opposite(node),), least=index + 1)
    width = len(shape.prefix)
    if shape.rest is FALSE:
        yield ArrayShape(least=width + 1)
    elif shape.rest:
        yield ArrayShape(least=width + 1, tallies=(Tally(opposite(shape.rest), width),))
    for tally in shape.tallies:
        if tally.least:
            yield ArrayShape(tallies=(Tally(tally.node, 0, 0, tally.least - 1),))
        if tally.most is not None:
            yield ArrayShape(tallies=(Tally(tally.node, 0, tally.most + 1),))
    if shape.unique:
        reason = "cannot be enforced where it must fail (under not, oneOf or if)"
        yield ArrayShape(least=2, refusal=place.error("uniqueItems", reason))


def read_object(solver: Solver, place: Place, holds: bool) -> Values:
    keywords = place.keywords
    names = keywords.get("properties", ())
    patterns = key_patterns(solver, [place])
    rules = [
        Members(other_strings(keys), solver.node(child), invited=True)
        for keys, child in patterns.usable
    ]
    if "additionalProperties" in keywords:
        rules.append(
            remaining_members(solver, place.child("additionalProperties"), names, patterns)
        )
    if "propertyNames" in keywords:
        rules.append(Members(solver.accepted(place.child("propertyNames")).strings, FALSE))
    shape = ObjectShape(
        tuple(names) if "properties" in keywords else None,
        {name: solver.node(place.child("properties", name)) for name in names},
        tuple(dict.fromkeys(keywords.get("required", ()))),
        tuple(rules),
        (),
        *counts(place, "minProperties", "maxProperties"),
    )
    if patterns.dropped and not holds:
        return Values(objects=ALL_VALUES.objects)
    return objects_like(place, shape, holds)


class KeyPatterns(NamedTuple):
    usable: list[tuple[Scalars, Place]]
    dropped: bool


def key_patterns(solver: Solver, places: Iterable[Place]) -> KeyPatterns:
    usable, dropped = [], False
    for place in places:
        for regex in place.keywords.get("patternProperties", ()):
            language = pattern_language(solver, place, "patternProperties", regex, negated=True)
            if language:
                usable.append((matching(language), place.child("patternProperties", regex)))
            else:
                dropped = True
    return KeyPatterns(usable, dropped)


def remaining_members(
    solver: Solver, schema: Place, names: Iterable[str], patterns: KeyPatterns
) -> Members:
    """The rule for the members that no name or pattern covers."""
    if patterns.dropped:
        return Members(ALL_SCALARS, TRUE)
    covered = unite([Scalars(frozenset(names)), *(keys for keys, _ in patterns.usable)])
    return Members(covered, solver.node(schema), invited=True)


def objects_like(place: Place, shape: ObjectShape, holds: bool) -> Values:
    if holds:
        return ALL_VALUES._replace(objects=(shape,))
    wrong = {name: opposite(node) for name, node in shape.properties.items() if node}
    others = tuple(Members(rule.spared, opposite(rule.node)) for rule in shape.rules if rule.node)
    if len(shape.required) == 1 and not others and wrong.keys() == {*shape.required}:
        shapes: tuple[ObjectShape, ...] = (ObjectShape(properties=wrong),)
    else:
        shapes = objects_where(Clause(shape.required, wrong, others))
    if shape.least:
        shapes += (ObjectShape(most=shape.least - 1),)
    if shape.most is not None:
        shapes += (ObjectShape(least=shape.most + 1),)
    return Values(objects=shapes)
