"""The keywords about a value's type, about constants, and about numbers and strings.

Each reader returns the values that its keywords accept or, if `holds` is false, reject.
"""

from functools import lru_cache
from typing import Any

from psc_local.grammar.frontends.schema import numbers
from psc_local.grammar.frontends.schema.formats import format_language
from psc_local.grammar.frontends.schema.limits import MAX_COUNT, MAX_REMAINDERS
from psc_local.grammar.frontends.schema.patterns import pattern_language
from psc_local.grammar.frontends.schema.scalars import (
    ALL_SCALARS,
    ANY,
    NO_SCALARS,
    Language,
    Scalars,
    all_of,
    exactly,
    matching,
    negation,
    other_strings,
    unite,
)
from psc_local.grammar.frontends.schema.shapes import ALL_VALUES, NO_VALUES, Values
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.frontends.schema.subschemas import Place
from psc_local.grammar.intermediate.pattern import ANY_CHAR, Repeat

_LITERALS = {None: "null", True: "true", False: "false"}


def read_type(solver: Solver, place: Place, holds: bool) -> Values:
    names = place.keywords["type"]
    names = frozenset([names] if isinstance(names, str) else names)
    return _of_types(names | {"null"} if place.is_nullable else names, holds)


@lru_cache(maxsize=256)
def _of_types(names: frozenset[str], holds: bool) -> Values:
    def has(name: str) -> bool:
        return (name in names) == holds

    numeric = ALL_SCALARS if has("number") else NO_SCALARS
    if "integer" in names and "number" not in names:
        numeric = matching(numbers.INTEGER if holds else numbers.NON_INTEGER)
    return Values(
        frozenset(["null"] * has("null") + ["true", "false"] * has("boolean")),
        numeric,
        ALL_SCALARS if has("string") else NO_SCALARS,
        ALL_VALUES.arrays if has("array") else (),
        ALL_VALUES.objects if has("object") else (),
    )


def read_enum(solver: Solver, place: Place, holds: bool) -> Values:
    return _constants(solver, place, place.keywords["enum"], holds)


def read_const(solver: Solver, place: Place, holds: bool) -> Values:
    return _constants(solver, place, [place.keywords["const"]], holds)


def _constants(solver: Solver, place: Place, constants: list[Any], holds: bool) -> Values:
    literals = frozenset(_LITERALS[x] for x in constants if x is None or isinstance(x, bool))
    numeric = [x for x in constants if type(x) in (int, float)]
    strings = Scalars(frozenset(x for x in constants if isinstance(x, str)))
    containers = [
        solver.accepted(Place(_schema_of(x), place.pointer, place), holds)
        for x in constants
        if isinstance(x, list | dict)
    ]
    if holds:
        spellings = frozenset((*map(numbers.plain_spelling, numeric), *map(repr, numeric)))
        return solver.join([Values(literals, Scalars(spellings), strings), *containers])
    result = ALL_VALUES._replace(
        literals=ALL_VALUES.literals - literals,
        numbers=matching(numbers.other_than(numeric)) if numeric else ALL_SCALARS,
        strings=other_strings(strings),
    )
    for others in containers:
        result = solver.meet(result, others)
    return result


def _schema_of(constant: list[Any] | dict[str, Any]) -> dict[str, Any]:
    if isinstance(constant, list):
        items = [{"const": item} for item in constant]
        return {"type": "array", "prefixItems": items, "items": False, "minItems": len(items)}
    return {
        "type": "object",
        "properties": {name: {"const": value} for name, value in constant.items()},
        "required": list(constant),
        "additionalProperties": False,
    }


def read_number(solver: Solver, place: Place, holds: bool) -> Values:
    keywords = place.keywords
    languages = []
    for plain, strict, upper in (
        ("minimum", "exclusiveMinimum", False),
        ("maximum", "exclusiveMaximum", True),
    ):
        # In draft 4, the exclusive keyword is a flag on the plain one.
        limits = [(keywords.get(plain), keywords.get(strict) is True), (keywords.get(strict), True)]
        languages += [
            numbers.bound(limit, upper=upper == holds, exclusive=exclusive == holds)
            for limit, exclusive in limits
            if limit is not None and not isinstance(limit, bool)
        ]
    if "multipleOf" in keywords:
        languages.append(_multiples(solver, place, holds))
    return _others(holds)._replace(numbers=_combined(languages, holds))


def _multiples(solver: Solver, place: Place, holds: bool) -> Language:
    divisor = place.keywords["multipleOf"]
    states = numbers.count_remainders(divisor)
    if states > MAX_REMAINDERS:
        reason = f"has too many digits: it passes MAX_REMAINDERS ({MAX_REMAINDERS})"
        solver.drop(place.error("multipleOf", reason, limit=True))
        return ANY
    solver.spend(states)
    return numbers.multiple_of(divisor, holds)


def read_string(solver: Solver, place: Place, holds: bool) -> Values:
    keywords = place.keywords
    languages = []
    least, most = counts(place, "minLength", "maxLength")
    if most is not None and least > most:
        return _others(holds)._replace(strings=NO_SCALARS if holds else ALL_SCALARS)
    if least or most is not None:
        name = f"of length {least} " + ("or more" if most is None else f"to {most}")
        languages.append(exactly(name, Repeat(ANY_CHAR, least, most)))
    if formatted := format_language(keywords.get("format", "")):
        languages.append(formatted)
    if "pattern" in keywords:
        regex = keywords["pattern"]
        if language := pattern_language(solver, place, "pattern", regex, negated=not holds):
            languages.append(language)
        elif not holds:
            return Values(strings=ALL_SCALARS)
    if not holds:
        languages = [negation(language) for language in languages]
    return _others(holds)._replace(strings=_combined(languages, holds))


def counts(place: Place, minimum: str, maximum: str, default: int = 0) -> tuple[int, int | None]:
    least, most = int(place.keywords.get(minimum, default)), place.keywords.get(maximum)
    if least > MAX_COUNT:
        raise place.error(minimum, f"passes MAX_COUNT ({MAX_COUNT})", limit=True)
    return least, None if most is None else min(int(most), MAX_COUNT)


def _others(holds: bool) -> Values:
    """A keyword about one type accepts all values of the other types."""
    return ALL_VALUES if holds else NO_VALUES


def _combined(languages: list[Language], holds: bool) -> Scalars:
    if not holds:
        return unite(map(matching, languages))
    language = all_of(languages)
    return ALL_SCALARS if language is ANY else matching(language)
