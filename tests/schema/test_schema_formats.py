"""Formats against the standard library's parsers and the checkers of `jsonschema`."""

import datetime
import ipaddress
import json
import random

import pytest
from schema_oracle import validator_for
from walks import random_walk

from psc_local import Grammar

EXAMPLES = {
    "date": (["2000-02-29"], ["1900-02-29", "2031-04-31", "2031-1-01"]),
    "time": (["23:59:59.5+05:30"], ["12:00:00", "24:00:00Z"]),
    "date-time": (["2024-02-29T08:00:00Z"], ["2024-02-29 08:00:00Z", "2023-02-29T08:00:00Z"]),
    "duration": (["P1Y2M3DT4H", "P2W", "PT5S"], ["P", "P1YT", "P1Y2W"]),
    "email": (["a.b+c@d-e.org", '"a b"@[10.0.0.1]'], ["a..b@c", "a@", "a@-b"]),
    "idn-email": (["a@b.org"], ["a"]),
    "hostname": (["a-b.c0", "a" * 63], ["-a", "a..b", "a" * 64, "a." * 127 + "a", "xn--x"]),
    "idn-hostname": (["a.org"], ["a b"]),
    "ipv4": (["0.10.199.255"], ["1.2.3.256", "01.2.3.4"]),
    "ipv6": (["::", "1::2:3.4.5.6"], ["1::2::3", "12345::"]),
    "uri": (["https://u@[::1]:80/p%20?q#f", "urn:a:b"], ["/p", "a:b c", "a:%2", "a:é"]),
    "uri-reference": (["", "../a?b", "//h"], [":a", "\\a"]),
    "iri": (["https://é.org/ü"], ["é"]),
    "iri-reference": (["é"], ["a b"]),
    "uri-template": (["/a/{b,c:2}{?d*}"], ["{a", "{}"]),
    "json-pointer": (["", "/a~0/"], ["a", "/~"]),
    "relative-json-pointer": (["0#", "12/a"], ["01", "/a"]),
    "regex": (["^(a|[^b-]+){2,}\\.$"], ["(", "a**", "[z-a]"]),
    "uuid": (["123e4567-e89b-12d3-a456-426614174000"], ["123e4567e89b12d3a456426614174000"]),
    "uuid4": (["123e4567-e89b-42d3-a456-426614174000"], ["123e4567-e89b-12d3-a456-426614174000"]),
}


def grammar_of(name):
    return Grammar.from_json_schema({"type": "string", "format": name})


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_and_their_negation(name):
    valid, invalid = EXAMPLES[name]
    grammar, negated = (
        grammar_of(name),
        Grammar.from_json_schema({"anyOf": [{"not": {"format": name}}, {"const": 0}]}),
    )
    for text in valid:
        assert grammar.matches(json.dumps(text)), text
        assert not negated.matches(json.dumps(text)), text
    for text in invalid:
        assert not grammar.matches(json.dumps(text)), text


# These checkers refuse what the RFCs allow: "{a:1000}" and "100".
@pytest.mark.parametrize(
    "name", sorted(EXAMPLES.keys() - {"uri-template", "relative-json-pointer"})
)
def test_walks_pass_the_format_checker(name, byte_vocabulary):
    constraint = grammar_of(name).compile(byte_vocabulary)
    validator, rng = validator_for({"format": name}), random.Random(name)
    texts = list(filter(None, (random_walk(constraint, rng, 600) for _ in range(25))))
    assert texts
    for text in texts:
        validator.validate(json.loads(text))


def test_the_optional_format_checkers_are_installed():
    checked = validator_for(True).format_checker.checkers
    assert {"date-time", "duration", "hostname", "json-pointer", "uri"} <= checked.keys()


def parses(parser, text):
    try:
        parser(text)
    except ValueError:
        return False
    return True


def test_dates_follow_the_calendar():
    grammar = grammar_of("date")
    texts = [f"{year:04}-02-29" for year in range(2405)]
    texts += [f"2023-{month:02}-{day:02}" for month in range(14) for day in range(33)]
    for text in texts:
        assert grammar.matches(f'"{text}"') == parses(datetime.date.fromisoformat, text), text


def test_ipv6_equals_the_standard_library():
    grammar, rng = grammar_of("ipv6"), random.Random(6)
    for _ in range(3000):
        groups = rng.choices(["", "0", "fFfF", "1.2.3.4"], [3, 8, 8, 1], k=rng.randint(2, 10))
        text = ":".join(groups)
        assert grammar.matches(f'"{text}"') == parses(ipaddress.IPv6Address, text), text
