"""What the back ends share."""

import json
import logging
import random

import numpy as np
import pytest

from psc_local import Grammar, GrammarError, InputError, LimitError, Vocabulary
from psc_local.children import Child
from psc_local.cli import main
from psc_local.constraint.bitmask import tokens_of
from psc_local.engines.serving import readers
from psc_local.engines.serving.grammars import ServedGrammars
from psc_local.engines.serving.request_matcher import RequestMatcher
from psc_local.engines.serving.requests import GrammarRequest, read_grammar

LOG = logging.getLogger("test")
SCHEMA = json.dumps({"properties": {"a": {"type": "integer"}}, "required": ["a"]})
TEXTS = [b"a", b"b", b"ab", b".", b"", b"", b"", *[b""] * 30]


def allowed(matcher, words=2):
    row = np.full(words, -1, np.int32)
    matcher.fill(row)
    return tokens_of(row).tolist()


@pytest.fixture(scope="module")
def grammars(tokenizer):
    served = ServedGrammars(tokenizer, 320, [257], LOG)
    yield served
    served.close()


@pytest.mark.parametrize(
    ("request_", "good", "bad"),
    [
        (("json_schema", SCHEMA), '{"a": 1}', '{"a": 1, "b": 2}'),
        (("json_schema", SCHEMA, True), '{"a":1}', '{"a": 1}'),
        (("json_schema", '{"uniqueItems": true}'), "[1, 2]", "[1, 1]"),
        (("regex", "a+"), "aa", "ab"),
        (("choice", '["x", "y z"]'), "y z", "y"),
        (("grammar", " json\n"), "[1]", "[1"),
        (("grammar", 'start: "a::=" // root ::= "b"'), "a::=", "b"),
        (("grammar", '# start: "a"\n root ::= "b"'), "b", "a"),
        (("grammar", 'root::="b"'), "b", "a"),
        (
            ("structural_tag", '{"format": {"type": "const_string", "value": "<call>"}}'),
            "<call>",
            "",
        ),
    ],
)
def test_each_kind_is_read_in_a_child_and_kept(grammars, tokenizer, request_, good, bad):
    request = GrammarRequest(*request_)
    constraint = grammars.constraint(request)
    for text, is_valid in ((good, True), (bad, False)):
        assert all(map(constraint.matcher().advance, [*tokenizer.encode(text), 257])) == is_valid
    assert grammars.constraint(request) is constraint


def test_errors_keep_their_place(grammars):
    with pytest.raises(GrammarError, match="line 2, column"):
        grammars.constraint(GrammarRequest("grammar", 'start: a\na: "x" b'))
    with pytest.raises(GrammarError, match="not one token of this model"):
        grammars.constraint(GrammarRequest("grammar", "root ::= <absent>"))


def test_no_request_reads_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words.lark").write_text('start: WORD\nWORD: "secret"')
    (tmp_path / "a.json").write_text('{"const": "secret"}')
    grammars = ["words.lark", str(tmp_path / "words.lark"), "../words", "", " "]
    grammars += [f"%import {dot}words.WORD\nstart: WORD" for dot in ("", ".")]
    grammars += ['start: %json {"$ref": "a.json"}']
    places = ["a.json", "./a.json#", (tmp_path / "a.json").as_uri()]
    schemas = [*places, *(json.dumps({"$ref": place}) for place in places)]
    tags = [
        "a.json",
        *(f'{{"format": {{"type": "json_schema", "json_schema": {s}}}}}' for s in schemas),
    ]
    tags += ['{"format": {"type": "json_schema", "json_schema": "a.json"}}']
    for kind, texts in {
        "grammar": grammars,
        "json_schema": schemas,
        "structural_tag": tags,
    }.items():
        for text in texts:
            with pytest.raises(GrammarError):
                read_grammar(GrammarRequest(kind, text), ())


def test_a_reader_that_overruns_or_dies_is_replaced(monkeypatch):
    pool, request = readers.Readers([]), GrammarRequest("regex", "a")
    with monkeypatch.context() as patch:
        patch.setattr(readers, "MAX_READ_SECONDS", 0)
        with pytest.raises(LimitError, match="MAX_READ_SECONDS"):
            pool.read(request)
    pool._idle.append(dead := Child(print))
    dead.end()
    assert pool.read(request).matches("a")
    pool.close()


def test_replicas_use_what_build_stored(tokenizer, tmp_path, monkeypatch):
    tokenizer.backend_tokenizer.save(str(tmp_path / "tokenizer.json"))
    (tmp_path / "a.json").write_text(SCHEMA)
    assert (
        main(["build", "-m", str(tmp_path), "--schema", str(tmp_path / "a.json"), "-t", "1"]) == 0
    )
    replica = ServedGrammars(tokenizer, 384, [257, *tokenizer.encode("\n")], LOG)
    assert replica.constraint(GrammarRequest("json_schema", SCHEMA)).is_built
    replica.close()
    monkeypatch.setenv("PSC_LOCAL_GRAMMAR_MIB", "1G")
    with pytest.raises(InputError, match="PSC_LOCAL_GRAMMAR_MIB"):
        ServedGrammars(tokenizer, 384, [], LOG)


@pytest.mark.parametrize("stops", [[], [5], [3, 31], [2, 5, 36], [-1, 37]])
def test_stop_tokens_act_as_a_vocabulary_that_ends_on_them(stops):
    grammar, rng = Grammar.from_regex(r"(a[b.]*)+b"), random.Random(0)
    matcher = RequestMatcher(grammar.compile(Vocabulary(TEXTS, [4])), stops)
    ends = [4, *(token for token in stops if token in range(len(TEXTS)))]
    oracle = grammar.compile(Vocabulary(TEXTS, ends)).matcher()
    for _ in range(500):
        assert allowed(matcher) == [t for t in range(len(TEXTS)) if oracle.allows(t)]
        token = rng.choice([0, 1, 2, 3, 4, 5, 31, 36])
        assert matcher.advance(token) == oracle.advance(token)
        assert matcher.is_finished() == oracle.is_finished()
        if rng.random() < 0.3:
            count = rng.randint(0, oracle.token_count())
            matcher.rollback(count), oracle.rollback(count)


@pytest.mark.parametrize(("pattern", "stops"), [("ac", []), (r"a\.", [3])])
def test_a_dead_end_fails_its_request_without_raising(pattern, stops):
    matcher = RequestMatcher(Grammar.from_regex(pattern).compile(Vocabulary(TEXTS, [4])), stops)
    assert matcher.advance(0)
    assert allowed(matcher) == [*stops, 4]
    assert not any(map(matcher.advance, range(len(TEXTS))))


@pytest.mark.parametrize("end", [4, 5])
def test_a_stop_token_may_be_the_last_marker_but_no_other(end):
    for rest, is_last in (("", True), ('"b"', False)):
        grammar = Grammar.from_gbnf(f'root ::= "a" <[5]> {rest}')
        matcher = RequestMatcher(grammar.compile(Vocabulary(TEXTS, [end])), [5])
        assert matcher.advance(0) and matcher.advance(5) == is_last
