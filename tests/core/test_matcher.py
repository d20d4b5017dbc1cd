"""The matcher's contract, also under misuse."""

import ctypes
import gc
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from walks import allowed_tokens, random_walk

from psc_local import (
    DeadEndError,
    Grammar,
    GrammarError,
    InputError,
    Matcher,
    Vocabulary,
    apply_bitmask,
    fill_bitmasks,
)

END = 256


@pytest.fixture
def json_constraint(byte_vocabulary):
    return Grammar.builtin("json").compile(byte_vocabulary)


def after(constraint, text):
    matcher = constraint.matcher()
    assert all(map(matcher.advance, text))
    return matcher


def row_of(matcher):
    row = np.empty(9, np.int32)
    matcher.fill_bitmask(row)
    return row.tolist()


def test_bit_layout_and_spare_words(byte_vocabulary):
    row = np.full(11, -1, np.int32)
    Grammar.choice(["!", "_", ""]).compile(byte_vocabulary).matcher().fill_bitmask(row)
    assert row.tolist() == [0, 2, -(2**31), 0, 0, 0, 0, 0, 1, 0, 0]


@pytest.mark.parametrize("token", [ord("x"), END, 257, -1, 2**32 + ord("1"), 2**80, np.int64(120)])
@pytest.mark.parametrize("mask_first", [False, True])
def test_a_refused_token_changes_nothing(json_constraint, token, mask_first):
    matcher = after(json_constraint, b"[1")
    if mask_first:
        row_of(matcher)
    assert matcher.advance(token) is False
    assert not matcher.allows(token)
    assert matcher.token_count() == 2
    assert row_of(matcher) == row_of(after(json_constraint, b"[1"))


def test_only_end_tokens_follow_an_end_token(json_constraint):
    matcher = after(json_constraint, [*b"12", END])
    assert matcher.is_finished() and matcher.is_complete()
    assert allowed_tokens(matcher, json_constraint.vocabulary).tolist() == [END]
    assert not matcher.advance(ord("3")) and matcher.advance(END)
    matcher.rollback(2)
    assert not matcher.is_finished() and matcher.advance(ord("3"))


def test_control_and_end_tokens_are_never_text():
    vocabulary = Vocabulary([b"a", b"", b"a"], end_tokens=[2])
    matcher = Grammar.from_regex("a+").compile(vocabulary).matcher()
    assert allowed_tokens(matcher, vocabulary).tolist() == [0]


def test_forks_and_rollback_are_independent(json_constraint):
    matcher = after(json_constraint, b"[[1")
    fork = matcher.fork()
    assert fork.advance(ord("]"))
    matcher.rollback(3)
    fork.rollback(2)
    assert row_of(matcher) == row_of(json_constraint.matcher())
    assert row_of(fork) == row_of(after(json_constraint, b"[["))
    for count in (3, -1):
        with pytest.raises(InputError, match="cannot roll back"):
            fork.rollback(count)
    assert fork.token_count() == 2


def test_an_empty_mask_is_an_error_and_allows_nothing():
    matcher = Grammar.choice(["ab"]).compile(Vocabulary([b"a", b""], [1])).matcher()
    assert matcher.advance(0)
    row = np.full(1, -1, np.int32)
    with pytest.raises(DeadEndError):
        matcher.fill_bitmask(row)
    assert row[0] == 0


@pytest.mark.parametrize("built", [False, True])
def test_questions_about_a_position(byte_vocabulary, built):
    constraint = Grammar.from_lark(
        'start: "begin" NAME "." | "end"\nNAME: /x+/\n%ignore " "'
    ).compile(byte_vocabulary)
    if built:
        constraint.build()
    matcher = after(constraint, b"b")
    assert matcher.forced_bytes() == b"egin" and matcher.forced_bytes(2) == b"eg"
    assert bytes(matcher.shortest_completion()) == b"eginx."
    assert all(map(matcher.advance, b"eginx"))
    assert matcher.expected_terminals() == ['"."', "NAME"]
    assert matcher.allowed_count() == 3 and matcher.stack_depth_read() == 1
    matcher.reset()
    assert matcher.advance(ord("e")) and bytes(matcher.shortest_completion()) == b"nd"


@pytest.mark.parametrize(
    ("prefix", "completion"),
    [
        (b"", b"package a"),
        (b"package", b" a"),
        (b"package // a", b"\na"),
        (b"package a;func f(){(/*", b"*/a)}"),
    ],
)
def test_completions_keep_terminals_apart(byte_vocabulary, prefix, completion):
    matcher = after(Grammar.builtin("go").compile(byte_vocabulary), prefix)
    found = bytes(matcher.shortest_completion())
    assert len(found) == len(completion) and Grammar.builtin("go").matches(prefix + found)


def test_token_terminals():
    vocabulary = Vocabulary([b"a", b"<b>", b"<", b"", b""], [4], {"<s>": 3})
    grammar = Grammar.from_gbnf("root ::= <s> !<b>* <b> .*")
    for built in (False, True):
        constraint = grammar.compile(vocabulary)
        if built:
            constraint.build()
        masks = [
            allowed_tokens(after(constraint, t), vocabulary).tolist() for t in ([], [3], [3, 0, 1])
        ]
        assert masks == [[3], [0, 1, 2], [0, 2, 4]]
        assert constraint.matcher().shortest_completion() == [3, 1]
    assert grammar.matches("<s>a<<b>a") and not grammar.matches("<s>a<b")
    with pytest.raises(GrammarError, match="<c>, which is not one token"):
        Grammar.from_gbnf("root ::= <c>").compile(vocabulary)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (np.zeros(9, np.int64), "int32"),
        (np.zeros(9, np.float32), "int32"),
        (np.zeros(9, ">i4"), "int32"),
        (bytearray(36), "int32"),
        (np.zeros(8, np.int32), "needs 9 words"),
        (np.zeros(0, np.int32), "needs 9 words"),
        (np.zeros((1, 9), np.int32), "one axis"),
        (np.zeros((), np.int32), "one axis"),
        (np.zeros(18, np.int32)[::2], "contiguous"),
        (np.zeros(9, np.int32)[::-1], "contiguous"),
        (np.frombuffer(bytes(36), np.int32), "writable"),
        (np.frombuffer(bytearray(37), np.int32, offset=1), "aligned"),
        ([0] * 9, "NumPy array"),
        (None, "NumPy array"),
    ],
)
def test_bad_rows_are_refused(json_constraint, row, fault):
    with pytest.raises(InputError, match=fault):
        json_constraint.matcher().fill_bitmask(row)


def test_other_buffers_work(json_constraint):
    row = (ctypes.c_int32 * 9)()
    json_constraint.matcher().fill_bitmask(row)
    assert list(row) == row_of(json_constraint.matcher())


def test_other_misuse_is_an_exception(json_constraint):
    with pytest.raises(TypeError):
        json_constraint.matcher().advance(1.5)
    with pytest.raises(InputError):
        Matcher.__new__(Matcher).advance(1)
    with pytest.raises(InputError, match="fewer logits"):
        json_constraint.matcher().mask_logits(np.zeros(10, np.float32))
    with pytest.raises(InputError, match="fewer rows"):
        fill_bitmasks([None, None], np.zeros((1, 9), np.int32))
    with pytest.raises(InputError, match="matcher or None"):
        fill_bitmasks([json_constraint], np.zeros((1, 9), np.int32))


def test_a_matcher_outlives_its_owners():
    constraint = Grammar.from_regex("ab").compile(Vocabulary([b"a", b"b", b""], [2]))
    matchers = [constraint.matcher()]
    constraint.build()
    matchers.append(constraint.matcher())
    del constraint
    gc.collect()
    for matcher in matchers:
        assert matcher.advance(0) and matcher.allows(1) and matcher.shortest_completion() == [1]


def test_a_batch(json_constraint):
    matchers = [after(json_constraint, b"["), None, after(json_constraint, b'"')]
    rows = np.full((4, 9), 7, np.int32)
    fill_bitmasks(matchers, rows)
    assert rows.tolist() == [row_of(matchers[0]), [-1] * 9, row_of(matchers[2]), [7] * 9]


@pytest.mark.parametrize("stride", [1, 2, 3, -1, -3])
@pytest.mark.parametrize("size", [0, 1, 33, 256, 257, 1024, 1100])
def test_applying_a_mask_touches_only_forbidden_logits(stride, size):
    rng = np.random.default_rng(size)
    row = rng.integers(-(2**31), 2**31, 32).astype(np.int32)
    row[2], row[3], row[8:16] = 0, -1, -1
    memory = rng.random(max(0, (size - 1) * abs(stride) + 1), dtype=np.float32)
    allowed = np.pad(np.unpackbits(row.view(np.uint8), bitorder="little"), (0, 76))[:size]
    expected = memory.copy()
    expected[::stride][allowed == 0] = -np.inf
    apply_bitmask(memory[::stride], row)
    assert np.array_equal(memory, expected)


@pytest.mark.parametrize("cache_bytes", [0, 2**20])
def test_many_threads_share_a_constraint(byte_vocabulary, cache_bytes):
    grammar = Grammar.from_lark(Grammar.builtin("json").source)
    shared = grammar.compile(byte_vocabulary, cache_bytes=cache_bytes)
    with ThreadPoolExecutor(8) as pool:
        building = pool.submit(shared.build)
        texts = list(pool.map(lambda seed: random_walk(shared, random.Random(seed), 40), range(64)))
    alone = Grammar.builtin("json").compile(byte_vocabulary)
    assert building.result().states > 0
    assert texts == [random_walk(alone, random.Random(seed), 40) for seed in range(64)]
