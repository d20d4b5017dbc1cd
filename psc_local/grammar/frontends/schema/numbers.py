"""Conditions on numbers, as patterns over their decimal spelling.

With an exponent, only bounds are regular, and only with one digit before the point. Any other
number under a condition is spelled without one. Each condition holds both for the exact decimal
and for the double that it is read as.
"""

import math
import sys
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

from psc_local.grammar.frontends.schema.scalars import ANY, Language, Spans
from psc_local.grammar.intermediate.pattern import (
    ANY_CHAR,
    ANY_TEXT,
    NOTHING,
    AllOf,
    AnyOf,
    Automaton,
    Chars,
    Concat,
    Not,
    Pattern,
    Repeat,
    Text,
)
from psc_local.grammar.to_core.pattern_queries import count_texts

_ZERO, _NINE, _POINT = ord("0"), ord("9"), ord(".")
_DIGIT = Chars(((_ZERO, _NINE),))
_DIGITS = Repeat(_DIGIT, 1)
_MINUS = Text("-")
_SIGN = Repeat(_MINUS, 0, 1)
_WHOLE = AnyOf((Text("0"), Concat((Chars(((_ZERO + 1, _NINE),)), Repeat(_DIGIT)))))
_FRACTION = Repeat(Concat((Text("."), _DIGITS)), 0, 1)
_ZERO_FRACTION = Repeat(Concat((Text("."), Repeat(Text("0"), 1))), 0, 1)
_MAGNITUDE = Concat((_WHOLE, _FRACTION))
_INTEGER = Concat((_SIGN, _WHOLE))
_DECIMAL = Concat((_SIGN, _MAGNITUDE))
_E = AnyOf((Text("e"), Text("E")))
_EXPONENT = Concat((_E, Repeat(AnyOf((Text("+"), _MINUS)), 0, 1), _DIGITS))
# Up to 15 digits survive being read as a double; so do integers, which are not read as one.
_FAITHFUL = AnyOf((_INTEGER, Concat((_SIGN, AllOf((_MAGNITUDE, Repeat(ANY_CHAR, 0, 16)))))))
_LARGEST_EXACT_INTEGER = 2**53
_SMALLEST = math.ulp(0.0)
_MANTISSA = Concat((Chars(((_ZERO + 1, _NINE),)), _FRACTION))
_PLUS = Repeat(Text("+"), 0, 1)

NUMBER = Concat((_DECIMAL, Repeat(_EXPONENT, 0, 1)))
INTEGER = Language("that is an integer", _INTEGER, Concat((_INTEGER, _ZERO_FRACTION)))


def _condition(name: str, pattern: Pattern) -> Language:
    """A condition that rounding could break, so that long fractions are left in doubt."""
    return Language(name, AllOf((_FAITHFUL, pattern)), AllOf((_DECIMAL, pattern)))


NON_INTEGER = _condition("that is no integer", Not(INTEGER.maybe))


def plain_spelling(number: float) -> str:
    """The one spelling with no exponent and no needless zero."""
    text = format(Decimal(repr(number)), "f") if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def other_than(numbers: Iterable[float]) -> Language:
    texts = sorted({plain_spelling(number) for number in numbers})
    spellings = [
        Concat((Text(text), Repeat(Text("0")) if "." in text else _ZERO_FRACTION))
        for text in (*texts, *(["-0"] if "0" in texts else []))
    ]
    return _condition(f"not in [{', '.join(texts)}]", Not(AnyOf(tuple(spellings))))


@lru_cache(maxsize=1024, typed=True)
def bound(limit: float, *, upper: bool, exclusive: bool) -> Language:
    name = f"{'<' if upper else '>'}{'' if exclusive else '='} {limit}"
    least = -limit if upper else limit
    if abs(least) < _LARGEST_EXACT_INTEGER:
        least = math.nextafter(least, math.inf) if exclusive else least
        pattern = _beyond(least, upper)
        return Language(name, pattern, pattern, _span(least, upper))
    # Out here integers are denser than doubles, and a fraction would be rounded away.
    exact = int(plain_spelling(least))
    pattern = _beyond(max(exact, int(least)) + exclusive, upper)
    safe: Pattern = NOTHING
    spans = _span(-math.inf, upper) if exact < 0 else ()
    if abs(exact) < sys.float_info.max:
        double = float(least)
        is_inside = double > least or (double == least and not exclusive)
        double = double if is_inside else math.nextafter(double, math.inf)
        safe = _beyond(double, upper)
        is_short = int(plain_spelling(double)) < exact + exclusive
        spans = _span(math.nextafter(double, math.inf) if is_short else double, upper)
    return Language(name, AllOf((pattern, AnyOf((_INTEGER, safe)))), _beyond(exact, upper), spans)


def _span(least: float, mirrored: bool) -> Spans:
    return ((-math.inf, -least) if mirrored else (least, math.inf),)


def spellings(language: Language) -> Pattern:
    """The numbers of the language, with an exponent where that can be checked."""
    if language is ANY:
        return NUMBER
    options = [
        Concat((sign, _scientific(max(low, _SMALLEST), min(high, sys.float_info.max))))
        for first, last in language.spans
        for sign, low, high in ((Text(""), first, last), (_MINUS, -last, -first))
        if high >= _SMALLEST and low <= sys.float_info.max
    ]
    return AnyOf((language.sure, *options)) if options else language.sure


@lru_cache(maxsize=256)
def _scientific(low: float, high: float) -> Pattern:
    """The positive numbers in a range, with one digit before the point."""
    (least, first), (most, last) = _normalised(low), _normalised(high)
    above, below = _compare_digits(least, True), _compare_digits(most, False)
    parts: list[tuple[tuple[Pattern, ...], int, int]] = [((above, below), first, last)]
    if first < last:
        parts = [((above,), first, first), ((), first + 1, last - 1), ((below,), last, last)]
    return AnyOf(
        tuple(
            Concat((AllOf((_MANTISSA, *bounds)), _E, _exponents(start, end)))
            for bounds, start, end in parts
        )
    )


def _normalised(number: float) -> tuple[str, int]:
    mantissa, _, exponent = format(Decimal(repr(number)).normalize(), "e").partition("e")
    return mantissa, int(exponent)


@lru_cache(maxsize=256)
def _exponents(first: int, last: int) -> Pattern:
    """Python pads them to two digits."""
    options = []
    for sign, low, high in ((_PLUS, max(first, 0), last), (_MINUS, max(-last, 1), -first)):
        for width in (1, 2, 3):
            ends = max(low, 100 if width == 3 else 0), min(high, 10**width - 1)
            if ends[0] <= ends[1]:
                least, most = (str(end).zfill(width) for end in ends)
                digits = Repeat(_DIGIT, width, width)
                within = (digits, _compare_digits(least, True), _compare_digits(most, False))
                options.append(Concat((sign, AllOf(within))))
    return AnyOf(tuple(options))


def count_integers(language: Language, most: int) -> int:
    """How many are surely in the language, up to `most`."""
    return count_texts(AllOf((language.sure, _INTEGER, Not(Text("-0")))), most)


def _beyond(least: float, mirrored: bool) -> Pattern:
    """The numbers from `least` upwards or, if mirrored, from `-least` downwards."""
    outward, inward = (_MINUS, Text("")) if mirrored else (Text(""), _MINUS)
    digits = plain_spelling(abs(least))
    if least > 0:
        return Concat((outward, _magnitudes(digits, above=True)))
    if least == 0 and not mirrored:
        return _MAGNITUDE
    near_zero = Concat((inward, _magnitudes(digits, above=False)))
    return AnyOf((Concat((outward, _MAGNITUDE)), near_zero))


def _magnitudes(limit: str, *, above: bool) -> Pattern:
    """The unsigned numbers on one side of the limit, and the limit itself."""
    width = len(limit.partition(".")[0])
    same_width = Concat((Repeat(_DIGIT, width, width), _FRACTION))
    options: list[Pattern] = [AllOf((same_width, _compare_digits(limit, above)))]
    if above:
        options.append(Concat((Repeat(_DIGIT, width + 1), ANY_TEXT)))
    elif width > 1:
        options.append(Concat((Repeat(_DIGIT, 1, width - 1), _FRACTION)))
    return AllOf((_MAGNITUDE, AnyOf(tuple(options))))


def _compare_digits(limit: str, above: bool) -> Automaton:
    """Compares left to right: state i has matched i characters; the last state has won."""
    equal, won = len(limit), len(limit) + 1
    edges: list[tuple[tuple[int, int, int], ...]] = []
    for index, character in enumerate(map(ord, limit)):
        step = [(character, character, index + 1)]
        first, last = (character + 1, _NINE) if above else (_ZERO, character - 1)
        if character != _POINT and first <= last:
            step.append((first, last, won))
        edges.append(tuple(sorted(step)))
    edges.append(((_POINT, _POINT, equal), (_ZERO, _NINE if above else _ZERO, equal)))
    edges.append(((_POINT, _POINT, won), (_ZERO, _NINE, won)))
    return Automaton(tuple(edges), frozenset(range(equal if above else 0, won + 1)))


def _scale(divisor: float) -> tuple[int, int]:
    """The divisor as digits without trailing zeros, times a power of ten."""
    whole, _, fraction = plain_spelling(divisor).partition(".")
    digits = (whole + fraction).rstrip("0")
    return int(digits), len(whole) - len(digits)


def count_remainders(divisor: float) -> int:
    """The size of the automaton behind `multiple_of`."""
    modulus, power = _scale(divisor)
    return modulus * (max(-power, 0) + 2)


@lru_cache(maxsize=64)
def multiple_of(divisor: float, holds: bool) -> Language:
    """The multiples, or all other numbers."""
    modulus, power = _scale(divisor)
    multiples: Pattern = _remainders(modulus, max(-power, 0))
    if power >= 0:
        scaled = Concat((AllOf((_DIGITS, multiples)), Text("0" * power)))
        multiples = Concat((AnyOf((Text("0"), scaled)), _ZERO_FRACTION))
    pattern = Concat((_SIGN, multiples))
    name = f"divisible by {divisor}"
    return _condition(name, pattern) if holds else _condition(f"not {name}", Not(pattern))


def _remainders(modulus: int, places: int) -> Automaton:
    """Unsigned numbers that, with the point moved right by `places`, are multiples of `modulus`.

    Each layer of states holds the remainders: layer 0 before the point, then one for each place.
    """
    edges = []
    accepting = set()
    for layer in range(places + 2):
        for remainder in range(modulus):
            state = layer * modulus + remainder
            if remainder * 10 ** (places - max(layer - 1, 0)) % modulus == 0:
                accepting.add(state)
            step = [] if layer else [(_POINT, _POINT, modulus + remainder)]
            if layer == places + 1:
                step.append((_ZERO, _ZERO, state))
            else:
                base = (layer + 1) * modulus if layer else 0
                for digit in range(10):
                    target = base + (remainder * 10 + digit) % modulus
                    step.append((_ZERO + digit, _ZERO + digit, target))
            edges.append(tuple(step))
    return Automaton(tuple(edges), frozenset(accepting))
