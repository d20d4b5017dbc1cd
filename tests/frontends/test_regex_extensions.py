"""What is added to Python's regexes, against `re` and `regex`; and Rust's, against Pydantic."""

import itertools
import random
import re

import pytest
import regex
from pydantic_core import SchemaError, SchemaValidator, core_schema

from psc_local import Grammar
from psc_local.errors import GrammarError, InputError
from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.to_core.pattern_queries import fullmatch

SAMPLES = "aZ_1 \t!~]:-&éÉßΩω山やカ한я٣²😀👍©\u0301\u200d\xa0\x1c\x85ıK"


def all_texts(pieces, longest):
    return ["".join(t) for n in range(longest + 1) for t in itertools.product(pieces, repeat=n)]


@pytest.mark.parametrize(
    "pattern",
    [
        *(r"\p{Han}", r"\p{Script=Greek}", r"\p{sc=Cyrl}", r"\P{Latin}", r"\p{scx=Hira}"),
        *(r"\p{Emoji}", r"\p{Emoji_Presentation}", r"[^\p{White_Space}\p{Hangul}]", r"\p{^Han}"),
        *("[[:alpha:]]", "[[:digit:][:punct:]]", "[^[:space:]a]", "[[:^upper:]]"),
        *("(?a)[[:alnum:]]", "(?i)[[:lower:]]", "[:alpha:]", "[a[:xdigit:]-]"),
    ],
)
def test_classes_agree_with_the_regex_package(pattern):
    accepted = list(filter(Grammar.from_regex(pattern).matches, SAMPLES))
    assert accepted == [char for char in SAMPLES if regex.fullmatch(pattern, char)]


def test_code_points_in_braces():
    for grammar in (
        Grammar.from_regex(r"\x{2a}[\x{3041}-\u{3096}]\x{01F600}"),
        Grammar.from_lark(r"start: /\x{2a}[\x{3041}-\u{3096}]\x{01F600}/"),
    ):
        assert list(filter(grammar.matches, ["*さ😀", "さ😀", "*サ😀"])) == ["*さ😀"]


def test_generated_backreferences_agree_with_re():
    rng = random.Random(1)

    def part(depth):
        if depth == 0:
            return rng.choice(["a", "b", "[ab]", "[ab]", r"\1", r"\1", r"\2", "(?i:\\1)", "A"])
        left, right = part(depth - 1), part(rng.randrange(depth))
        repeat = rng.choice(["?", "{2}", "{1,2}", "+", "*"])
        forms = [left + right, left + right, f"({left}){right}", f"({left}|{right})"]
        return rng.choice([*forms, f"(?:{left}){repeat}{right}", f"{left}(?!{right})"])

    texts, compared = all_texts("abA", 4), 0
    for _ in range(600):
        pattern = part(4)
        try:
            oracle, ours = re.compile(pattern), parse_regex(pattern)
        except re.error:
            continue
        except GrammarError as error:
            assert "backreferences" in error.reason
            continue
        if "\\" in pattern:
            compared += 1
            for text in texts:
                assert fullmatch(ours, text) == bool(oracle.fullmatch(text)), (pattern, text)
    assert compared > 15


def test_a_group_that_took_no_part_matches_nothing_in_python_and_the_empty_text_in_ecma():
    assert not fullmatch(parse_regex(r"(')?a\1"), "a")
    assert fullmatch(parse_regex(r"(?<q>')?a\k<q>", dialect="ecma"), "a")


def test_posix_classes_in_a_schema_get_a_notice(caplog):
    assert fullmatch(parse_regex("[[:alpha:]]", dialect="ecma"), "a]")
    assert "no POSIX classes" in caplog.text


def test_generated_rust_regexes_agree_with_pydantic():
    rng = random.Random(2)
    pieces = [*"ab[[]]^-|*+?().$ ", "&&", "--", "~~", "(?i)", "(?x)", "(?-i)", "(?s)", "a-z", "é"]
    pieces += [r"\w", r"\s", r"\D", r"\b", r"\<", r"\b{end}", "[:alpha:]", r"\x{41}", "{1, 2}", "k"]
    texts, compared = [*SAMPLES, *all_texts("abB \n", 2)], 0
    for _ in range(300):
        pattern = "".join(rng.choices(pieces, k=rng.randint(1, 6)))
        pattern = f"[{pattern}]" if rng.random() < 0.4 else pattern
        try:
            oracle = SchemaValidator(core_schema.str_schema(pattern=pattern))
            ours = parse_regex(pattern, dialect="rust", mode="search")
        except SchemaError:
            continue
        except GrammarError as error:
            assert "nothing to repeat" in error.reason, pattern
            continue
        compared += 1
        for text in texts:
            assert fullmatch(ours, text) == oracle.isinstance_python(text), (pattern, text)
    assert compared > 100


def test_the_dialect_is_an_argument():
    assert not Grammar.from_regex("[a-z&&[^b]]", dialect="rust").matches("b")
    assert Grammar.from_regex("[a-z&&[^b]]", dialect="rust").matches("a")
    with pytest.raises(InputError, match="dialect must be"):
        Grammar.from_regex("a", dialect="perl")
