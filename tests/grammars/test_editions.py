"""Classifiers that an earlier release built for a bundled grammar that has changed since."""

import hashlib

import pytest
from walks import accepts_tokens

from psc_local import Grammar
from psc_local.constraint import editions
from psc_local.errors import ClassifierError

OLDER = '// JSON: only small arrays\nstart: "[" "1"* "]"\n'


@pytest.fixture
def classifier(tmp_path, byte_vocabulary):
    (tmp_path / "json.lark").write_text(OLDER)
    built = Grammar.load(tmp_path / "json.lark").compile(byte_vocabulary)
    return built.build(output=tmp_path / "json.psc", threads=1).path


@pytest.fixture
def released(monkeypatch):
    monkeypatch.setitem(editions._RELEASED, hashlib.sha256(OLDER.encode()).hexdigest(), "json")


def test_it_opens_with_the_older_grammar_and_a_notice(
    released, classifier, byte_vocabulary, caplog
):
    constraint = Grammar.builtin("json").compile(byte_vocabulary, classifier=classifier)
    assert "holds an older json grammar" in caplog.text
    assert constraint.is_built
    assert [text for text in ("[11]", "{}") if accepts_tokens(constraint, text)] == ["[11]"]
    assert bytes(constraint.matcher().shortest_completion()) == b"[]"
    assert constraint.grammar.spec.presentation == Grammar.builtin("json").spec.presentation


def test_a_users_grammar_of_the_same_name_is_no_edition(classifier, byte_vocabulary):
    with pytest.raises(ClassifierError, match="another grammar"):
        Grammar.builtin("json").compile(byte_vocabulary, classifier=classifier)


def test_only_the_bundled_grammar_gives_way(released, classifier, byte_vocabulary, tmp_path):
    (tmp_path / "json.lark").write_text('start: "a"')
    for grammar in (Grammar.load(tmp_path / "json.lark"), Grammar.builtin("sql")):
        with pytest.raises(ClassifierError, match="another grammar"):
            grammar.compile(byte_vocabulary, classifier=classifier)
