"""Stored classifiers: kept, damaged, foreign and forged."""

import contextlib
import json
import random
from pathlib import Path

import numpy as np
import pytest
from walks import allowed_tokens

from psc_local import ClassifierError, Grammar, PscError, Vocabulary
from psc_local.constraint import classifier_file
from psc_local.constraint.cache import cached_classifiers

DATA = Path(__file__).parents[1] / "data"
# Never change these two files: every later release must open them.
RELEASED = json.loads((DATA / "classifier-v1.json").read_text(encoding="utf-8"))
RELEASED_FILE = DATA / "classifier-v1.psc"


@pytest.fixture
def vocabulary():
    tokens = [token.encode("latin-1") for token in RELEASED["tokens"]]
    return Vocabulary(tokens, [0], {"<s>": 1})


@pytest.fixture
def grammar():
    return Grammar.from_lark(RELEASED["grammar"])


def masks(constraint):
    matcher, found = constraint.matcher(), []
    for token in RELEASED["text"]:
        found.append(allowed_tokens(matcher, constraint.vocabulary).tolist())
        assert matcher.advance(token)
    return found


def test_a_version_1_file_opens(grammar, vocabulary, caplog):
    stored = grammar.compile(vocabulary, classifier=RELEASED_FILE)
    assert stored.is_built
    assert masks(stored) == RELEASED["masks"] == masks(grammar.compile(vocabulary))
    assert not caplog.text and not cached_classifiers()


def test_it_opens_after_a_release_lowers_the_source_differently(grammar, vocabulary, caplog):
    grammar.compiled.fingerprint = "changed"
    constraint = grammar.compile(vocabulary, classifier=RELEASED_FILE)
    assert constraint.is_built and masks(constraint) == RELEASED["masks"]
    assert "earlier reading" in caplog.text


def test_a_changed_import_is_another_grammar(byte_vocabulary, tmp_path):
    (tmp_path / "main.lark").write_text("%import .words.WORD\nstart: WORD")
    (tmp_path / "words.lark").write_text('WORD: "a"')
    Grammar.load(tmp_path / "main.lark").compile(byte_vocabulary).build()
    (tmp_path / "words.lark").write_text('WORD: "b"')
    changed = Grammar.load(tmp_path / "main.lark")
    assert not changed.compile(byte_vocabulary).is_built
    with pytest.raises(ClassifierError, match="another grammar"):
        changed.compile(byte_vocabulary, classifier=cached_classifiers()[0])


def test_a_file_for_something_else_is_refused(grammar, vocabulary):
    with pytest.raises(ClassifierError, match="another grammar"):
        Grammar.from_lark(RELEASED["grammar"].replace('"if"', '"of"')).compile(
            vocabulary, classifier=RELEASED_FILE
        )
    tokens = [vocabulary.token_bytes(token) for token in range(len(vocabulary))]
    tokens[5], tokens[6] = tokens[6], tokens[5]
    with pytest.raises(ClassifierError, match="another vocabulary"):
        grammar.compile(Vocabulary(tokens, [0], {"<s>": 1}), classifier=RELEASED_FILE)


def test_any_cut_or_altered_file_is_refused(grammar, vocabulary, tmp_path):
    data, file = RELEASED_FILE.read_bytes(), tmp_path / "bad.psc"
    for at in [*range(60), *range(60, len(data), 37)]:
        for bad in (data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]):
            file.write_bytes(bad)
            with pytest.raises(ClassifierError, match=r"bad\.psc: it"):
                grammar.compile(vocabulary, classifier=file)
    for missing in (tmp_path / "absent", tmp_path):
        with pytest.raises(ClassifierError):
            grammar.compile(vocabulary, classifier=missing)


def test_a_bad_cache_entry_is_replaced_with_a_notice(grammar, vocabulary, caplog):
    path = grammar.compile(vocabulary).build().path
    path.write_bytes(path.read_bytes()[:-9])
    assert masks(grammar.compile(vocabulary)) == RELEASED["masks"]
    assert "replacing the cached classifier" in caplog.text
    assert classifier_file.read(path)[0].tokens == len(vocabulary)


def test_a_cache_that_cannot_be_written(grammar, vocabulary, tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PSC_LOCAL_CACHE", str(tmp_path / "file"))
    constraint = grammar.compile(vocabulary)
    assert constraint.build().path is None and "cannot write" in caplog.text
    assert constraint.is_built and masks(constraint) == RELEASED["masks"]
    with pytest.raises(ClassifierError, match="cannot write"):
        constraint.build(output=tmp_path / "file" / "out.psc")


def test_forged_tables_cannot_crash(grammar, vocabulary):
    """Past the checksum, each index is checked. The sanitizers watch this test."""
    words = np.frombuffer(classifier_file.decompress(classifier_file.read(RELEASED_FILE)[1]), "<u4")
    unbuilt, rng, loaded = grammar.compile(vocabulary)._unbuilt, random.Random(0), 0
    for _ in range(6000):
        forged = words[: None if rng.random() < 0.97 else rng.randrange(len(words))].copy()
        for at in rng.sample(range(len(forged)), min(len(forged), rng.randint(1, 3))):
            near = (int(forged[at]) + rng.choice([-1, 1])) % 2**32
            forged[at] = rng.choice([0, 1, near, near, rng.randrange(300), 2**31, 2**32 - 1])
        with contextlib.suppress(PscError):
            matcher = unbuilt.with_tables(forged.tobytes()).matcher()
            loaded += 1
            for token in RELEASED["text"]:
                matcher.fork().advance(token)
                matcher.allowed_count(), matcher.is_complete(), matcher.forced_bytes(4)
                matcher.advance(token), matcher.stack_depth_read()
            matcher.shortest_completion()
    assert 500 < loaded < 5500


@pytest.mark.parametrize(
    ("name", "released"), [("go", "c67e5316a2061bca8e07cf76"), ("json", "b9fd66408240ca51e041e4a8")]
)
def test_an_unchanged_grammar_finds_what_a_release_cached(name, released):
    assert Grammar.builtin(name).compiled.fingerprint.startswith(released)
