"""The keywords about arrays and objects. Readers are as in `keywords`."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from psc_local.grammar.schema.keywords import counts, pattern_language
from psc_local.grammar.schema.places import REFERENCES, Place
from psc_local.grammar.schema.scalars import ALL_SCALARS, Scalars, matching, other_strings, unite
from psc_local.grammar.schema.shapes import (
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
from psc_local.grammar.schema.solver import Solver

_UNKNOWN = Place({"items": True, "additionalProperties": True}, "", None)
"""Stands for the target of a dropped reference, which may have evaluated anything."""


def read_array(solver: Solver, place: Place, holds: bool) -> Values:
    keywords = place.keywords
    prefix_keyword, rest_keyword = _item_keywords(place)
    prefix = tuple(map(solver.node, place.children(prefix_keyword)))
    rest = solver.node(place.child(rest_keyword)) if rest_keyword in keywords else TRUE
    tallies = []
    if "contains" in keywords:
        bounds = counts(place, "minContains", "maxContains", default=1)
        tallies.append(Tally(solver.node(place.child("contains")), 0, *bounds))
    least, most = counts(place, "minItems", "maxItems")
    unique = place if keywords.get("uniqueItems") else None
    return _arrays(place, ArrayShape(prefix, rest, least, most, tuple(tallies), unique), holds)


def _item_keywords(place: Place) -> tuple[str, str]:
    if not isinstance(place.keywords.get("items"), list):
        return "prefixItems", "items"
    if "prefixItems" in place.keywords:
        raise place.error("items", "must be one schema beside prefixItems, not a list")
    return "items", "additionalItems"


def _arrays(place: Place, shape: ArrayShape, holds: bool) -> Values:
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
    patterns = _key_patterns(solver, [place])
    rules = [
        Members(other_strings(keys), solver.node(child), invited=True)
        for keys, child in patterns.usable
    ]
    if "additionalProperties" in keywords:
        rules.append(_remaining(solver, place.child("additionalProperties"), names, patterns))
    if "propertyNames" in keywords:
        rules.append(Members(solver.accepted(place.child("propertyNames")).strings, FALSE))
    shape = ObjectShape(
        tuple(names) if "properties" in keywords else None,
        {name: solver.node(place.child("properties", name)) for name in names},
        tuple(dict.fromkeys(keywords.get("required", ()))),
        tuple(rules),
        (),
        *counts(place, "minProperties", "maxProperties"),
        place,
    )
    if patterns.dropped and not holds:
        return Values(objects=ALL_VALUES.objects)
    return _objects(place, shape, holds)


class _KeyPatterns(NamedTuple):
    usable: list[tuple[Scalars, Place]]
    dropped: bool


def _key_patterns(solver: Solver, places: Iterable[Place]) -> _KeyPatterns:
    usable, dropped = [], False
    for place in places:
        for regex in place.keywords.get("patternProperties", ()):
            if language := pattern_language(solver, place, "patternProperties", regex):
                usable.append((matching(language), place.child("patternProperties", regex)))
            else:
                dropped = True
    return _KeyPatterns(usable, dropped)


def _remaining(
    solver: Solver, schema: Place, names: Iterable[str], patterns: _KeyPatterns
) -> Members:
    """The rule for the members that no name or pattern covers."""
    if patterns.dropped:
        return Members(ALL_SCALARS, TRUE)
    covered = unite([Scalars(frozenset(names)), *(keys for keys, _ in patterns.usable)])
    return Members(covered, solver.node(schema), invited=True)


def _objects(place: Place, shape: ObjectShape, holds: bool) -> Values:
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
        shapes += (ObjectShape(least=shape.most + 1, counted=place),)
    return Values(objects=shapes)


def read_unevaluated_items(solver: Solver, place: Place, holds: bool) -> Values:
    always, sometimes = _in_place(solver, place)
    if any(_covers_all_items(other, place) for other in always):
        return _arrays(place, ArrayShape(), holds)
    width = max(map(_prefix_width, always))
    if any("contains" in other.keywords for other in always + sometimes) or any(
        _covers_all_items(other, place) or _prefix_width(other) > width for other in sometimes
    ):
        return _drop_unevaluated(solver, place, "unevaluatedItems")
    rest = solver.node(place.child("unevaluatedItems"))
    return _arrays(place, ArrayShape((TRUE,) * width, rest), holds)


def _prefix_width(place: Place) -> int:
    return len(place.keywords.get(_item_keywords(place)[0], ()))


def _covers_all_items(place: Place, asking: Place) -> bool:
    is_nested = place is not asking and "unevaluatedItems" in place.keywords
    return is_nested or _item_keywords(place)[1] in place.keywords


def read_unevaluated_properties(solver: Solver, place: Place, holds: bool) -> Values:
    always, sometimes = _in_place(solver, place)
    if any(_covers_all_members(other, place) for other in always):
        return _objects(place, ObjectShape(), holds)
    names = {name for other in always for name in other.keywords.get("properties", ())}
    patterns = _key_patterns(solver, always)
    if patterns.dropped or any(
        _covers_all_members(other, place)
        or "patternProperties" in other.keywords
        or not names.issuperset(other.keywords.get("properties", ()))
        for other in sometimes
    ):
        return _drop_unevaluated(solver, place, "unevaluatedProperties")
    rule = _remaining(solver, place.child("unevaluatedProperties"), names, patterns)
    return _objects(place, ObjectShape(rules=(rule,)), holds)


def _covers_all_members(place: Place, asking: Place) -> bool:
    is_nested = place is not asking and "unevaluatedProperties" in place.keywords
    return is_nested or "additionalProperties" in place.keywords


def _drop_unevaluated(solver: Solver, place: Place, keyword: str) -> Values:
    reason = "cannot be enforced where what is evaluated depends on the value"
    solver.drop(place.error(keyword, reason))
    return ALL_VALUES


def _in_place(solver: Solver, start: Place) -> tuple[list[Place], list[Place]]:
    """The subschemas that always apply to the same value as `start`, and those that may."""
    found = [(start, True)]
    seen = set(found)
    for place, is_certain in found:
        solver.spend()
        keywords = place.keywords
        targets = (solver.target(place, keyword) for keyword in REFERENCES if keyword in keywords)
        certain = place.children("allOf") + [target or _UNKNOWN for target in targets]
        possible = place.children("anyOf") + place.children("oneOf")
        possible += [place.child(k) for k in ("if", "then", "else") if k in keywords]
        for keyword in ("dependencies", "dependentSchemas"):
            entries = keywords.get(keyword, {}).items()
            possible += [place.child(keyword, k) for k, v in entries if isinstance(v, dict)]
        for entry in [(p, is_certain) for p in certain] + [(p, False) for p in possible]:
            if entry not in seen:
                seen.add(entry)
                found.append(entry)
    return [p for p, certain in found if certain], [p for p, certain in found if not certain]
