"""Whole masks against the oracle: unbuilt, built, and with no cache at all."""

import random
from itertools import product

import pytest
from mask_oracle import Oracle, Term, productive_rules
from walks import allowed_tokens, tokenise

from psc_local import DeadEndError, Grammar, GrammarError, Vocabulary
from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.intermediate.spec import GrammarSpec, Lexing, Terminal

ALPHABET = "ab é"
# Enough to finish any regex below and settle its guards; "z" stands for every other character.
EXTENSIONS = ["".join(chars) for size in range(4) for chars in product(ALPHABET + "z", repeat=size)]
REGEXES = [
    "a",
    "b",
    "ab",
    "ba",
    "aba",
    "é",
    "aé",
    "a+",
    "b+",
    "[ab]+",
    "a{2,3}",
    "ab?",
    "a(ba)?",
    "(ab)+",
    "b[^b]*b",
    "[aé]{1,2}",
    "a+b",
    " ",
]
LOOKAHEADS = [r"a(?!b)", r"b(?=a)", r"ab\b", r"a+(?!ba|a)"]


def constraints(terms, rules, lexing, vocabulary):
    mode = "full" if lexing == "free" else "terminal"
    terminals = {
        name: Terminal(parse_regex(regex, mode=mode), name, priority, ignored)
        for name, regex, priority, ignored in terms
    }
    alternatives = {name: [body for other, body in rules if other == name] for name, _ in rules}
    grammar = Grammar(GrammarSpec(terminals, alternatives, "start", Lexing[lexing.upper()]), "", "")
    unbuilt, uncached = grammar.compile(vocabulary), grammar.compile(vocabulary, cache_bytes=0)
    grammar.compile(vocabulary).build(threads=2)
    built = grammar.compile(vocabulary)
    assert built.is_built and not unbuilt.is_built
    return unbuilt, uncached, built


def mask_of(matcher, vocabulary):
    try:
        return set(allowed_tokens(matcher, vocabulary).tolist())
    except DeadEndError:
        return set()


def random_grammar(rng, lexing):
    regexes = rng.sample(REGEXES + LOOKAHEADS * (lexing != "free"), rng.randint(2, 4))
    terms = [Term(f"T{at}", regex, int(rng.random() < 0.15)) for at, regex in enumerate(regexes)]
    if rng.random() < 0.5:
        terms.append(Term("GAP", rng.choice([" ", " +", "é[^ ]* "]), ignored=True))
    names = ["start", "x", "y"][: rng.randint(1, 3)]
    symbols = names + [term.name for term in terms if not term.ignored or rng.random() < 0.2]
    lengths = [1, 1, 2, 2, 3, 4] + [0, 0, 7] * (lexing != "contextual")
    rules = [
        (name, tuple(rng.choices(symbols, k=rng.choice(lengths))))
        for name in names
        for _ in range(rng.randint(2, 3))
    ]
    return terms, rules


def random_tokens(rng):
    pieces = [b"a", b"b", b" ", b"\xc3", b"\xa9"]
    longer = [
        b"".join(rng.choices([*pieces, b"a", b"b", "é".encode()], k=rng.randint(2, 4)))
        for _ in range(20)
    ]
    return [*pieces, *longer, b"\x80", b"", b""]  # A control token, and the end token.


@pytest.mark.parametrize("lexing", ["free", "contextual", "reserved"])
@pytest.mark.parametrize("seed", range(40))
def test_generated_grammars(seed, lexing):
    rng = random.Random(f"{seed}{lexing}")
    (terms, rules), tokens = random_grammar(rng, lexing), random_tokens(rng)
    end = len(tokens) - 1
    vocabulary = Vocabulary(tokens, [end])
    if "start" not in dict(productive_rules(rules, [term.name for term in terms])):
        with pytest.raises(GrammarError, match="no text matches"):
            constraints(terms, rules, lexing, vocabulary)
        return
    oracle = Oracle(terms, rules, lexing, EXTENSIONS)
    compiled = constraints(terms, rules, lexing, vocabulary)
    matchers, texts = [constraint.matcher() for constraint in compiled], [b""]
    for _ in range(14):
        expected = oracle.mask(texts[-1], tokens, end)
        assert compiled[0].grammar.matches(texts[-1]) == (end in expected)
        for matcher in matchers:
            # Before the mask is known, `advance` decides for itself.
            assert {t for t in range(len(tokens)) if matcher.fork().advance(t)} == expected
            assert mask_of(matcher, vocabulary) == expected
            assert matcher.is_complete() == (end in expected)
            completion = matcher.shortest_completion()
            if completion is not None or lexing == "free":
                assert oracle.matches(texts[-1] + b"".join(tokens[t] for t in completion))
        if expected - {end} and len(texts[-1]) < 8:
            token = rng.choice(sorted(expected - {end}))
            texts.append(texts[-1] + tokens[token])
            assert all(matcher.advance(token) for matcher in matchers)
        else:
            count = rng.randint(0, len(texts) - 1)
            del texts[len(texts) - count :]
            matchers = [matcher.fork() for matcher in matchers]
            for matcher in matchers:
                matcher.rollback(count)


STATEMENT_TERMS = [
    Term("IF", "if"),
    Term("NAME", "[a-z_][a-z0-9_]*"),
    Term("NUMBER", r"[0-9]+(\.[0-9]+)?"),
    Term("STRING", r'"([^"\\\n]|\\[n"])*"'),
    Term("RANGE", r"\.\."),
    *(Term(char, "\\" + char) for char in "=;(){},"),
    Term("SPACE", r"[ \n]+", ignored=True),
    Term("COMMENT", r"//[^\n]*", ignored=True),
]
STATEMENT_RULES = [
    (name, tuple(body.split()))
    for name, bodies in {
        "start": "statement | start statement",
        "statement": "NAME = value ; | IF value { start }",
        "value": "NAME | STRING | NUMBER | NUMBER RANGE NUMBER | NAME ( values )",
        "values": "value | values , value",
    }.items()
    for body in bodies.split("|")
]


@pytest.mark.parametrize(
    ("lexing", "prefix"),
    [
        ("reserved", "if"),
        ("contextual", "x=if"),
        ("reserved", 'if a{b=f(g("é'),
        ("contextual", "x=3."),
        ("reserved", "if a{b=f(3..9"),
        ("contextual", "x=1;"),
    ],
)
def test_real_vocabulary(real_vocabulary, lexing, prefix):
    vocabulary = real_vocabulary
    tokens = [vocabulary.token_bytes(token) for token in range(len(vocabulary))]
    oracle = Oracle(STATEMENT_TERMS, STATEMENT_RULES, lexing, ["", '"', 'n"', "0", ".", "/", "f"])
    expected = oracle.mask(prefix.encode(), tokens, None) - vocabulary.end_tokens
    if None in expected:
        expected = expected - {None} | vocabulary.end_tokens
    for constraint in constraints(STATEMENT_TERMS, STATEMENT_RULES, lexing, vocabulary):
        matcher = constraint.matcher()
        assert all(matcher.advance(token) for token in tokenise(vocabulary, prefix))
        assert mask_of(matcher, vocabulary) == expected
