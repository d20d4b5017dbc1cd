"""Real grammars, deep texts, budgets and limits."""

import signal
import threading

import numpy as np
import pytest
from walks import allowed_tokens, tokenise

from psc_local import CancelledError, Grammar, LimitError, Vocabulary

SAMPLES = {
    "go": 'package p\nfunc f[T any](x ...T) {\n\tif v := g(x)[0]; v > 1e3 { // é\n\th("\\n")}}\n',
    "java": 'record A<T>(M<L<T>> m) { int f() { return switch (x >> 2) { default -> "é"; }; } }',
    "sql": "SELECT count(*), 'é' FROM t AS s WHERE (a.b IN (1, .5)) /* c */ ORDER BY \"x\" DESC;",
}


@pytest.fixture(scope="module")
def sampled_vocabulary(real_vocabulary):
    """Real tokens, but few enough to try each one at each position."""
    texts = [real_vocabulary.token_bytes(token) for token in range(len(real_vocabulary))]
    kept = [text for at, text in enumerate(texts) if at % 40 == 0 or not text.strip().isalpha()]
    return Vocabulary([b"", *(bytes([byte]) for byte in range(256)), *kept], [0])


@pytest.mark.parametrize("name", SAMPLES)
def test_masks_agree_with_the_parser_however_they_are_made(sampled_vocabulary, name):
    vocabulary, grammar = sampled_vocabulary, Grammar.builtin(name)
    constraints = [
        grammar.compile(vocabulary, cache_bytes=size) for size in (0, 2**18, 2**28, 2**28)
    ]
    constraints[-1].build()
    parser, *matchers = [constraint.matcher() for constraint in (constraints[0], *constraints)]
    for token in [*tokenise(vocabulary, SAMPLES[name]), 0]:
        expected = [other for other in range(len(vocabulary)) if parser.fork().advance(other)]
        for matcher in matchers:
            assert allowed_tokens(matcher, vocabulary).tolist() == expected
            assert matcher.advance(token)
        assert parser.advance(token)


@pytest.mark.parametrize("limit", [3, 31, 32, 33, 90, 5000])
def test_counted_strings_on_a_real_vocabulary(real_vocabulary, limit):
    schema = {"type": "string", "maxLength": limit, "minLength": limit // 2}
    constraint = Grammar.from_json_schema(schema).compile(real_vocabulary)
    for length in (0, limit // 2 - 1, limit - 2):
        parser, matcher = constraint.matcher(), constraint.matcher()
        for token in tokenise(real_vocabulary, '"' + "x" * length):
            assert parser.advance(token) and matcher.advance(token)
        expected = [token for token in range(len(real_vocabulary)) if parser.fork().advance(token)]
        assert allowed_tokens(matcher, real_vocabulary).tolist() == expected


@pytest.mark.parametrize(
    ("rules", "opening", "closing"),
    [
        ('root ::= "(" root ")" | "x"', b"(" * 20_000, b"x" + b")" * 20_000),
        ('root ::= "a" root | "(" root ")" | "a"', b"a" * 20_000, b""),
        ('root ::= root "+" root | "(" root ")" | "x"', b"x+" * 60, b"x"),
        ('root ::= item+\nitem ::= [a-z]+ | "(" root ")"', b"ab" * 5000, b""),
    ],
    ids=["nested", "right-recursive", "ambiguous", "splits-anywhere"],
)
def test_deep_and_ambiguous_texts(byte_vocabulary, rules, opening, closing):
    matcher = Grammar.from_gbnf(rules).compile(byte_vocabulary).matcher()
    for token in opening:
        assert matcher.allows(token) and matcher.advance(token)
    assert bytes(matcher.shortest_completion()) == closing
    for token in [*closing, 256]:
        assert matcher.allows(token) and matcher.advance(token)


def test_a_long_token_that_splits_anywhere():
    vocabulary = Vocabulary([b"(", b")", b"a" * 60, b"a" * 60 + b")", b""], [4])
    grammar = Grammar.from_gbnf('root ::= item+\nitem ::= [a-z]+ | "(" root ")"')
    assert allowed_tokens(grammar.compile(vocabulary).matcher(), vocabulary).tolist() == [0, 2]


def test_the_cache_keeps_to_its_budget(real_vocabulary):
    budget, row = 2**19, np.zeros(1536, np.int32)
    constraint = Grammar.builtin("go").compile(real_vocabulary, cache_bytes=budget)
    matcher, sizes = constraint.matcher(), []
    for token in tokenise(real_vocabulary, SAMPLES["go"]):
        matcher.fill_bitmask(row)
        sizes.append(constraint.cached_bytes)
        assert matcher.advance(token)
    assert max(sizes) <= budget and sizes != sorted(sizes)


def resident_bytes():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * 4096


def test_a_thousand_generations_do_not_grow_memory(real_vocabulary):
    constraint, row = Grammar.builtin("go").compile(real_vocabulary), np.zeros(1536, np.int32)
    tokens = tokenise(real_vocabulary, SAMPLES["go"] + SAMPLES["go"].removeprefix("package p") * 5)

    def generate(count):
        for _ in range(count):
            matcher = constraint.matcher()
            for token in tokens:
                matcher.fill_bitmask(row)
                assert matcher.advance(token)
        return constraint.cached_bytes

    cached = generate(10)
    try:
        before = resident_bytes()
        with open("/proc/self/maps") as file:
            measurable = "libasan" not in file.read()  # It holds on to freed memory.
    except OSError:
        measurable = False
    assert generate(1000) == cached
    assert not measurable or resident_bytes() - before < 2**20


def test_an_exponential_regex_works_unbuilt_and_its_build_stops(byte_vocabulary):
    constraint = Grammar.from_regex("[ab]*a[ab]{40}").compile(byte_vocabulary)
    with pytest.raises(LimitError, match=r"memory budget of 8 MiB.*still works unbuilt"):
        constraint.build(max_memory_bytes=8 * 2**20)
    with pytest.raises(LimitError, match="time budget"):
        constraint.build(max_seconds=0.01)
    with pytest.raises(CancelledError):
        constraint.build(cancelled=lambda: True)
    assert not constraint.is_built
    assert bytes(constraint.matcher().shortest_completion()) == b"a" * 41


def test_ctrl_c_stops_a_build(byte_vocabulary):
    constraint = Grammar.from_regex("[ab]*a[ab]{40}").compile(byte_vocabulary)
    timer = threading.Timer(0.01, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            constraint.build(progress=lambda _: timer.ident or timer.start())
    finally:
        signal.signal(signal.SIGINT, handler)


def test_a_hopeless_search_names_its_limit():
    patterns = [{"pattern": "^[ab]*a[ab]{30}$"}, {"pattern": "^[ab]*b[ab]{30}$"}]
    with pytest.raises(LimitError, match="searched for one match"):
        Grammar.from_json_schema({"type": "string", "allOf": patterns})


def test_an_overlong_token_names_its_limit():
    with pytest.raises(LimitError, match="2048 bytes in one token"):
        Grammar.choice(["a"]).compile(Vocabulary([b"a" * 2049, b""], [1]))
