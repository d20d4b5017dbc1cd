"""Decimals and fractions, and numbers written as strings."""

import math
from decimal import Decimal
from fractions import Fraction

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.python_types.bounds import (
    WHOLE_NUMBER,
    bounds_of,
    number_lookahead,
    number_lookaheads,
)
from psc_local.grammar.frontends.python_types.refinements import Core, Json, either, whole

FINITE: Json = {"exclusiveMinimum": -1e100, "exclusiveMaximum": 1e100}

_REAL = rf"{WHOLE_NUMBER}(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{{1,2}})?"
COMPLEX = whole(f"-?{_REAL}(?:j|[+-]{_REAL}j)?")

# Python divides decimals to 28 digits, which must hold the whole quotient.
_QUOTIENT_DIGITS = 24
_ANY_STEP_BELOW = 2**23
_DENOMINATORS = (*range(1, 17), 100)
_KEYWORDS = {
    (False, False): "minimum",
    (False, True): "exclusiveMinimum",
    (True, False): "maximum",
    (True, True): "exclusiveMaximum",
}


def float_conditions(core: Core, config: Core) -> list[Json]:
    """Pydantic multiplies doubles to check a step, and allows an error of 1e-9."""
    step = core.get("multiple_of")
    sides = {bound.upper for bound in bounds_of(core) if abs(bound.limit) < _ANY_STEP_BELOW}
    if len(sides) == 2:
        return []
    if not step:
        return [] if core.get("allow_inf_nan", config.get("allow_inf_nan", True)) else [FINITE]
    error = abs(Fraction(step) / Fraction(repr(step)) - 1)
    small, large = _within(_ANY_STEP_BELOW), _within(min(10**14, int(step * 10**14) + 1))
    if not error:
        return [large]
    return [{"anyOf": [small, large | {"multipleOf": 1}]} if error <= 2**-54 else small]


def _within(size: int) -> Json:
    return {"exclusiveMinimum": -size, "exclusiveMaximum": size}


def integer_text(core: Core) -> str:
    """A dictionary's key. Each number has one spelling, so keys that differ stay apart."""
    multiple = core.get("multiple_of", 1)
    width = next((width for width in range(4) if 10**width % multiple == 0), None)
    if width is None:
        raise GrammarError(f"multiple_of={multiple} cannot be enforced on a dictionary's keys")
    endings = range(0, 10**width, int(multiple))
    long = "[1-9][0-9]*" + either(*(f"{ending:0{width}}" for ending in endings)) * bool(width)
    return whole(f"{number_lookaheads(core)}(?:0|-?{either(long, *map(str, endings[1:]))})")


def float_text(core: Core) -> str:
    if "multiple_of" in core:
        raise GrammarError("multiple_of cannot be enforced on a dictionary's float keys")
    digits = r"-?(?:0|[1-9][0-9]{{0,8}})(?:\.[0-9]{{1,6}})?"  # these survive as a double
    return whole(number_lookaheads(core) + digits)


def decimal_text(core: Core) -> str:
    """The strings for a `Decimal`. A step that is no power of ten leaves none: numbers do that."""
    step = _step(core)
    if step is not None and (step.as_tuple().digits != (1,) or step > 1):
        return whole(either())
    forms = []
    for digits, places in _digit_counts(core, step):
        before = WHOLE_NUMBER if digits is None else either("0", f"[1-9][0-9]{{0,{digits - 1}}}")
        after = "" if places == 0 else rf"(?:\.[0-9]{{1,{places or ''}}})"
        forms.append(f"0{after}" if digits == 0 else before + (after and f"{after}?"))
    return whole(f"{number_lookaheads(core)}-?{either(*forms)}")


def decimal_number(core: Core) -> Json:
    step = _step(core)
    forms: list[Json] = []
    for digits, places in _digit_counts(core, step):
        form = dict(FINITE) if digits is None else _within(10**digits)
        if digits == 0:
            form["not"] = {"const": 0}  # Pydantic counts its one digit
        forms.append(form if places is None else form | {"multipleOf": float(f"1e-{places}")})
    return {"allOf": [*_as_doubles(core), {"anyOf": forms}]}


def fraction_number(core: Core) -> Json:
    if "multiple_of" in core:
        whole_step = Fraction(core["multiple_of"]).numerator
        return {"type": "integer", "multipleOf": whole_step, "allOf": [{}, *_as_doubles(core)]}
    return {"allOf": [FINITE, *_as_doubles(core)]}


def fraction_text(core: Core) -> str:
    if "multiple_of" in core:
        return whole(either())
    bounds = list(bounds_of(core))
    forms = [f"-?{WHOLE_NUMBER}(?:/[1-9][0-9]*)?"]
    if any(bound.limit for bound in bounds):
        forms = [_over(core, denominator) for denominator in _DENOMINATORS]
    else:
        forms[0] = number_lookaheads(core) + forms[0]
    return whole(either(*forms))


def _over(core: Core, denominator: int) -> str:
    regex = ""
    for bound in bounds_of(core):
        rounding = math.ceil if bound.upper == bound.exclusive else math.floor
        regex += number_lookahead(bound._replace(limit=rounding(bound.limit * denominator)))
    return f"{regex}-?{WHOLE_NUMBER}(?:/{denominator}){'?' * (denominator == 1)}"


def _step(core: Core) -> Decimal | None:
    return Decimal(str(core["multiple_of"])).normalize() if "multiple_of" in core else None


def _digit_counts(core: Core, step: Decimal | None) -> list[tuple[int | None, int | None]]:
    """The ways to share out digits: the most before the point, and the most after it."""
    total, places = core.get("max_digits"), core.get("decimal_places")
    counts: list[tuple[int | None, int | None]] = [(None, places)]
    if total is not None and places is not None:
        counts = [(max(total - places, 0), min(total, places))]
    elif total is not None:
        counts = [(total - after, after) for after in range(total + 1)]
    if step is None:
        return counts
    most_digits = max(_QUOTIENT_DIGITS + step.adjusted(), 1)
    most_places = max(-int(step.as_tuple().exponent), 0)
    return [(_least(digits, most_digits), _least(after, most_places)) for digits, after in counts]


def _least(count: int | None, most: int) -> int:
    return most if count is None else min(count, most)


def _as_doubles(core: Core) -> list[Json]:
    """Pydantic reads a JSON number as a double first, and a limit may fall between two."""
    conditions = []
    for limit, upper, exclusive in bounds_of(core):
        if math.isfinite(limit):
            near = int(limit) if limit == int(limit) else float(limit)
            is_exact = limit == (near if isinstance(limit, Fraction) else Decimal(repr(near)))
            conditions.append({_KEYWORDS[upper, exclusive or not is_exact]: near})
    return conditions
