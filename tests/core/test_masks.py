"""Whole masks against the oracle: unbuilt, built, and with no cache at all."""

import random

import pytest
from generated_grammars import EXTENSIONS, grammar_of, random_grammar, random_tokens
from mask_oracle import Oracle, Term, productive_rules
from walks import allowed_tokens, tokenise

from psc_local import DeadEndError, GrammarError, Vocabulary


def constraints(terms, rules, lexing, vocabulary):
    grammar = grammar_of(terms, rules, lexing)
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
    # The oracle knows plain longest match. test_dead_ends.py bounds what repairs make of it.
    is_repaired = bool(compiled[0].grammar.compiled.dead_ends.repairs)
    for _ in range(14):
        if is_repaired:
            expected = {t for t in range(len(tokens)) if matchers[0].fork().advance(t)}
        else:
            expected = oracle.mask(texts[-1], tokens, end)
        assert compiled[0].grammar.matches(texts[-1]) == (end in expected)
        for matcher in matchers:
            # Before the mask is known, `advance` decides for itself.
            assert {t for t in range(len(tokens)) if matcher.fork().advance(t)} == expected
            assert mask_of(matcher, vocabulary) == expected
            assert matcher.is_complete() == (end in expected)
            completion = matcher.shortest_completion()
            if not is_repaired and (completion is not None or lexing == "free"):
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
