"""Regexes against Python's `re`, and ECMA-262's differences from it."""

import itertools
import json
import random
import re
import shutil
import subprocess
import sys
import unicodedata

import pytest

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.intermediate.pattern import Automaton, Chars, Repeat
from psc_local.grammar.to_core.pattern_queries import fullmatch

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

ATOMS = ["a", "b", "a", "b", " ", r"\n", ".", "[ab]", "[^a]", r"\w", r"\W", r"\s", "A", ""]
ANCHORS = ["^", "$", r"\b", r"\B"]
QUANTIFIERS = ["*", "+", "?", "{2}", "{0,2}", "{1,3}", "{2,}"]
SHORT_TEXTS = ["".join(t) for n in range(4) for t in itertools.product("ab \n", repeat=n)]


def generate(rng, depth, python=True):
    def part():
        return generate(rng, depth - 1, python)

    roll = rng.random()
    if depth == 0 or roll < 0.1:
        return rng.choice(ATOMS)
    if roll < 0.4:
        return part() + part()
    if roll < 0.55:
        return f"(?:{part()}|{part()})"
    if roll < 0.75:
        return f"(?:{part()}){rng.choice(QUANTIFIERS)}{rng.choice(['', '?'])}"
    if roll < 0.83:
        anchor = rng.choice(ANCHORS + [r"\A", r"\Z"] * python)
        return rng.choice([anchor + part(), part() + anchor])
    if roll < 0.9:
        return f"(?{rng.choice('=!')}{part()})"
    if roll < 0.95:
        inner = rng.choice(["", "", r"\b", "(?=a)", "(?<!b)", "^"])
        pieces = rng.sample([inner, rng.choice(ATOMS), rng.choice(ATOMS)], 3)
        return f"{part()}(?<{rng.choice('=!')}{''.join(pieces)})"
    if not python:
        return part()
    return rng.choice([f"(?{rng.choice('ism')}:{part()})", f"[ab]{rng.choice(QUANTIFIERS)}+"])


def texts(rng):
    return SHORT_TEXTS + ["".join(rng.choices("aabbA \n", k=rng.randint(4, 7))) for _ in range(30)]


def longest_match(automaton, text):
    """Where a lexer ends the terminal."""
    if not isinstance(automaton, Automaton):
        ends = (end for end in range(len(text) + 1) if fullmatch(automaton, text[:end]))
        return max(ends, default=None)
    conditions, state, longest = dict(automaton.conditions), 0, None
    for end in range(len(text) + 1):
        met = state in conditions and fullmatch(conditions[state], text[end:])
        longest = end if met or state in automaton.accepting else longest
        code = ord(text[end]) if end < len(text) else -1
        state = next((to for a, b, to in automaton.edges[state] if a <= code <= b), None)
        if state is None:
            break
    return longest


@pytest.mark.parametrize("mode", ["full", "search"])
def test_generated_regexes_agree_with_re(mode):
    rng = random.Random(mode)
    for _ in range(250):
        regex = generate(rng, 4)
        pattern = parse_regex(regex, mode=mode)
        oracle = re.fullmatch if mode == "full" else re.search
        for text in texts(rng):
            assert fullmatch(pattern, text) == bool(oracle(regex, text)), (regex, text)


@pytest.mark.parametrize("lazy", [False, True])
def test_generated_terminals_end_where_they_should(lazy):
    rng = random.Random(lazy)
    checked = 0
    while checked < 200:
        regex = rng.choice(["", ".", ".."]) + generate(rng, 4)
        if lazy != bool(re.search(r"[*+?}]\?", regex)):
            continue
        try:
            pattern = parse_regex(regex, mode="terminal")
        except GrammarError as error:
            assert "behind the start" in error.reason
            continue
        checked += 1
        for text in texts(rng):
            if lazy:
                expected = found.end() if (found := re.match(regex, text)) else None
            else:
                left = (
                    n for n in range(len(text) + 1) if re.match(rf"{regex}(?s:.{{{n}}})\Z", text)
                )
                expected = max((len(text) - n for n in left), default=None)
            assert longest_match(pattern, text) == expected, (regex, text)


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js")
def test_generated_ecma_regexes_agree_with_node():
    rng = random.Random(3)
    regexes = [generate(rng, 4, python=False) for _ in range(200)]
    samples = [*SHORT_TEXTS, "é", "aé", "a\r", "\u2028", "\xa0", "\ufeffb", "\x1c", "😀"]
    script = """const [regexes, texts] = JSON.parse(require("fs").readFileSync(0));
        const tests = regexes.map(r => new RegExp("^[^]*?(?:" + r + ")", "u"));
        console.log(JSON.stringify(tests.map(r => texts.map(t => r.test(t)))))"""
    request = json.dumps([regexes, samples])
    answer = subprocess.check_output(["node", "-e", script], input=request, text=True)
    for regex, expected in zip(regexes, json.loads(answer), strict=True):
        pattern = parse_regex(regex, dialect="ecma", mode="search")
        assert [fullmatch(pattern, text) for text in samples] == expected, regex


def test_random_syntax_is_read_as_re_reads_it():
    rng = random.Random(4)
    pieces = [*r"ab1-,^$.|*+?()[]{}\ #", "(?:", "(?x)", "(?i)", "(?#", "(?P<n>", "{1,2}", "[^"]
    pieces += [r"\d", r"\x61", r"\141", r"\0", r"\-", r"\]", r"\b", "(?=", "(?-i:", "\n", "(?a:"]
    samples = ["".join(t) for n in range(3) for t in itertools.product("abA1-] {\0", repeat=n)]
    compared = 0
    for _ in range(4000):
        regex = "".join(rng.choices(pieces, k=rng.randint(1, 6)))
        try:
            oracle = re.compile(regex)
        except re.error:
            oracle = None
        try:
            pattern = parse_regex(regex)
        except GrammarError as error:
            assert error.line and error.column
            assert oracle is None or "supported" in error.reason, regex
            continue
        assert oracle is not None or regex.count("(?P<n>") > 1, regex
        compared += 1
        for text in samples if oracle else []:
            assert fullmatch(pattern, text) == bool(oracle.fullmatch(text)), (regex, text)
    assert compared > 500


def test_random_ecma_syntax_is_read_or_refused():
    rng = random.Random(5)
    pieces = [*r"ab1-,^$.|*+?()[]{}\ukcxp<>", "(?<", "(?<=", r"\u{", r"\ud83d", "\ud800", "L"]
    outcomes = set()
    for _ in range(4000):
        regex = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        try:
            outcomes.add(fullmatch(parse_regex(regex, dialect="ecma", mode="search"), "ab1"))
        except GrammarError as error:
            outcomes.add("refused")
            assert 1 <= error.column <= len(regex)
    assert outcomes == {True, False, "refused"}


@pytest.fixture(scope="module")
def every_character():
    return "".join(map(chr, range(sys.maxunicode + 1)))


@pytest.mark.parametrize(
    "regex",
    [
        *(r"\w", r"\d", r"\s", r"[^\W\d]", r"(?a)\w", r"(?a)\S", "."),
        *("(?i)k", "(?i)İ", "(?i)ß", "(?i)ǅ", "(?i)ς", "(?i)𐐀", "(?i)[a-z]", "(?i)[^α-ω]"),
        *(r"(?i)[a\W]", "(?ai)[k-sé]", r"(?i)[\u2000-\u3000]"),
    ],
)
def test_classes_hold_exactly_the_characters_of_re(regex, every_character):
    runs = re.finditer(regex + "+", every_character)
    assert parse_regex(regex) == Chars(tuple((run.start(), run.end() - 1) for run in runs))


def test_general_categories_equal_unicodedata(every_character):
    categories = list(map(unicodedata.category, every_character))
    for name, prefix in [("L", "L"), ("gc=Nd", "Nd"), ("Mark", "M"), ("Cn", "Cn"), ("Co", "Co")]:
        ranges = parse_regex(rf"\p{{{name}}}").ranges
        members = [code for first, last in ranges for code in range(first, last + 1)]
        assert members == [code for code, kind in enumerate(categories) if kind.startswith(prefix)]


@pytest.mark.parametrize(
    ("regex", "accepted", "rejected"),
    [
        (r"^\d\w$", ["1a"], ["١a", "1é", "1a\n"]),
        (r"^\s$", ["\ufeff", "\xa0"], ["\x1c", "\x85"]),
        (r"^.$", ["😀"], ["\r", "\u2028"]),
        (r"^[\w-.]+$", ["a-."], [","]),
        (r"^a{,2}}{x}$", ["a{,2}}{x}"], ["a}{x}"]),
        (r"^\_\:\y\cJ\u{1F600}\uD83D\uDE00$", ["_:y\n😀😀"], ["_:y\n😀"]),
        (r"^(?<first>\p{Lu})\P{L}[^]$", ["É1\n"], ["é1\n", "Éa\n"]),
        (r"a[]|b", ["b"], ["a", "a]"]),
        (r"\Aab\z", ["ab"], ["Aabz"]),
        (r"(?i)^hi$", ["HI"], ["hı"]),
    ],
)
def test_ecma_dialect(regex, accepted, rejected):
    pattern = parse_regex(regex, dialect="ecma", mode="search")
    assert [text for text in accepted + rejected if fullmatch(pattern, text)] == accepted


def test_counted_repeats_stay_counts():
    letters = Repeat(Chars(((97, 122),)), 2, 900_000)
    assert parse_regex("^[a-z]{2,900000}$") == letters
    assert parse_regex("^[a-z]{2,900000}$", dialect="ecma", mode="search") == letters
    password = parse_regex(r"^(?=.*\d)(?!\s).{8,900000}$", dialect="ecma", mode="search")
    assert fullmatch(password, "x" * 50 + "1")
    assert not fullmatch(password, "x" * 50)
    for mode in ("full", "search"):
        polite = parse_regex(r"^(?!.*\bdarn\b).{8,900000}$", mode=mode)
        assert fullmatch(polite, "darning socks")
        assert not fullmatch(polite, "those darn socks")


@pytest.mark.parametrize(
    ("regex", "column", "words"),
    [
        (r"(a+)\1", 5, "MAX_BACKREFERENCE_TEXTS"),
        ("(?P<n>.)(?P=n)", 9, "MAX_BACKREFERENCE_TEXTS"),
        (r"\1(a)", 1, "only after their group"),
        (r"(a)\2", 4, "no group 2"),
        (r"(?=(a))\1", 8, "inside a lookaround"),
        ("[[:vowel:]]", 2, "no POSIX class"),
        (r"a\x{110000}", 2, "code point"),
        ("(a)?(?(1)b|c)", 5, "conditional"),
        ("x(?>a|ab)", 2, "atomic"),
        ("(ab)++", 5, "possessive"),
        (r"ab\p{Klingon}", 3, "'Klingon'"),
        ("a(b", 2, "never closed"),
        ("a[b", 2, "never closed"),
        ("ab)", 3, "closes nothing"),
        ("a|*", 3, "nothing to repeat"),
        ("[z-a]", 2, "backwards"),
        ("a{3,2}", 2, "minimum"),
        (r"a\q", 2, r"unknown escape \q"),
        ("a(?i)", 2, "must come first"),
        ("(?L)a", 1, "flag 'L'"),
    ],
)
def test_refusals_name_the_cause_and_column(regex, column, words):
    with pytest.raises(GrammarError, match=re.escape(words)) as caught:
        parse_regex(regex)
    assert (caught.value.line, caught.value.column) == (1, column)


@pytest.mark.parametrize("regex", [r"\bif", "^a", "a?(?<!x)b", "a(?<=xa)", r"(?=\Ba)a"])
def test_terminals_cannot_look_behind_their_start(regex):
    with pytest.raises(GrammarError, match="behind the start"):
        parse_regex(regex, mode="terminal")


@pytest.mark.parametrize(
    ("regex", "limit"),
    [
        ("(" * 5000 + ")" * 5000, "MAX_NESTING"),
        ("a{" + "9" * 5000 + "}", "MAX_REPEAT"),
        (r"[ab]*a[ab]{40}\b", "MAX_REGEX_ST"),
        (r"(?:a\B){900000000}", "MAX_REGEX_STEPS"),
        ("a" * 2_000_001, "MAX_SOURCE_CHARS"),
        (r"\W" * 100_000, "MAX_CLASS_RANGES"),
    ],
    ids=range(6),
)
def test_limits_are_named(regex, limit):
    with pytest.raises(LimitError, match=limit):
        parse_regex(regex)


@pytest.mark.parametrize("mode", ["full", "search", "terminal"])
def test_the_deepest_nesting_fits_the_stack(mode):
    regex = "x" + "(?:a|b" * 63 + "(?!c)" + ")?d" * 63
    assert fullmatch(parse_regex(regex, mode=mode), "xad")
