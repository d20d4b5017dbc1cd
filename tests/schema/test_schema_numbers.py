"""Bounds and multiples against exact arithmetic, and against the doubles that parsers make."""

import json
import operator
import random
from fractions import Fraction

import pytest

from psc_local import Grammar

COMPARISONS = {
    "minimum": operator.ge,
    "maximum": operator.le,
    "exclusiveMinimum": operator.gt,
    "exclusiveMaximum": operator.lt,
}


def random_decimal(rng):
    whole = rng.choice(["0", "1", "9", "10", "99", "100", str(rng.randrange(2000))])
    fraction = rng.choice(["", "", ".0", ".5", ".50", ".05", f".{rng.randrange(1000):03}"])
    text = whole + fraction
    return rng.choice(["", "-"]) + text if float(text) else text


@pytest.mark.parametrize("keyword", COMPARISONS)
def test_bounds(keyword):
    rng = random.Random(keyword)
    texts = [random_decimal(rng) for _ in range(120)]
    for limit in ["0", *texts[:25]]:
        grammar = Grammar.from_json_schema({keyword: json.loads(limit)})
        for text in texts:
            expected = COMPARISONS[keyword](Fraction(text), Fraction(limit))
            assert grammar.matches(text) == expected, (limit, text)


@pytest.mark.parametrize("keyword", COMPARISONS)
@pytest.mark.parametrize("limit", [0, 2, -0.1, 1e-7, 2**53, 2**63 - 1, -(2**63), 1e22, 1.7e308])
def test_rounding_to_a_double_never_crosses_a_bound(keyword, limit):
    grammar = Grammar.from_json_schema({keyword: limit})
    centre = Fraction(repr(limit))
    accepted = 0
    for places in (0, 1, 12, 16, 17, 25, 400):
        for step in (-1, 0, 1, -(10**300), 10**300):
            scaled = int(centre * 10**places) + step
            digits = f"{abs(scaled):0{places + 1}}"
            text = "-" * (scaled < 0) + (
                f"{digits[:-places]}.{digits[-places:]}" if places else digits
            )
            if grammar.matches(text):
                accepted += 1
                assert COMPARISONS[keyword](json.loads(text), limit), text
                assert COMPARISONS[keyword](Fraction(text), centre), text
    assert accepted


def test_64_bit_integer_bounds_are_exact():
    grammar = Grammar.from_json_schema({"minimum": -(2**63), "exclusiveMaximum": 2**63})
    numbers = [-(2**63) - 1, -(2**63), 2**63 - 1, 2**63]
    assert [grammar.matches(str(number)) for number in numbers] == [False, True, True, False]


@pytest.mark.parametrize("divisor", [1, 3, 7, 10, 20, 100, 86400, 0.5, 0.01, 0.25, 1.5, 1e-8])
def test_multiples(divisor):
    rng = random.Random(divisor)
    multiples = Grammar.from_json_schema({"multipleOf": divisor})
    others = Grammar.from_json_schema({"not": {"multipleOf": divisor}})
    for text in ["172800", *(random_decimal(rng) for _ in range(200))]:
        expected = Fraction(text) % Fraction(repr(divisor)) == 0
        assert (multiples.matches(text), others.matches(text)) == (expected, not expected), text


def test_an_exponent_cannot_escape_a_bound():
    assert Grammar.from_json_schema({"type": "number"}).matches("1e5")
    assert not Grammar.from_json_schema({"maximum": 10}).matches("1e5")
    assert not Grammar.from_json_schema({"type": "integer"}).matches("1e-1")
