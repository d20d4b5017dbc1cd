"""A scan takes whole subtrees that leave the lexer as it is. The parser reads each byte."""

import random

import pytest
from walks import allowed_tokens

from psc_local import Grammar, Vocabulary

# Each kind of byte has a character here, and each script one that is no letter, if it has any.
PIECES = [*"abzAZ09_ \t\n\r\"'`\\*/.-<;\0é×Ѐя҂中䷀一가\ud7ff\uffff😀𝐀\U0010ffff"]
BROKEN = [b"\x80", b"\xc0\x80", b"\xd0", b"\xe4\xb8", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"\xff"]


@pytest.fixture(scope="module")
def vocabulary():
    rng, tokens = random.Random(0), {bytes([byte]) for byte in range(256)}
    for _ in range(1500):
        alphabet = rng.sample(PIECES, 2) + list("ab")
        word = "".join(rng.choices(alphabet, k=rng.randint(2, 6))).encode()
        tokens |= {word, word[:-1], word + rng.choice(BROKEN) * (rng.random() < 0.1)}
    return Vocabulary([b"", *sorted(tokens)], [0])


@pytest.mark.parametrize(
    ("make", "source"),
    [
        (Grammar.from_regex, r"\w+;"),
        (Grammar.from_regex, r"[^\n]*\n[a-y]+"),
        (Grammar.from_regex, r"[^я一😀]*"),
        (Grammar.from_regex, r"[a-z\u0400-\u047f\u5000-\u5fff]+\S*"),
        (Grammar.from_regex, r"(\w+ ?){1,6}"),
        (Grammar.from_gbnf, 'root ::= item+\nitem ::= [a-zя]+ | "<" root ";" | "/" [^\\n]*'),
        (Grammar.from_lark, 'start: (W | C | "ab" ".")+\nW: /\\w+/\nC: /<[^;]*;/\n%ignore " "'),
        (Grammar.from_json_schema, {"type": "string", "pattern": "^[^b]*$"}),
    ],
)
def test_masks_agree_with_the_parser(vocabulary, make, source):
    rng, grammar = random.Random(1), make(source)
    unbuilt, built = grammar.compile(vocabulary), grammar.compile(vocabulary)
    built.build()
    for _ in range(4):
        parser, *matchers = unbuilt.matcher(), unbuilt.matcher(), built.matcher()
        for _ in range(5):
            expected = [token for token in range(len(vocabulary)) if parser.fork().advance(token)]
            for matcher in matchers:
                assert allowed_tokens(matcher, vocabulary).tolist() == expected
            token = rng.choice(expected)
            assert all(matcher.advance(token) for matcher in (parser, *matchers))
