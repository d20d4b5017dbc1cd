import pytest

from psc_local import Grammar
from psc_local.constraint.cache import cached_classifiers


@pytest.fixture
def build(cli, model_path):
    return lambda *arguments: cli("build", "--model", model_path, *arguments)


def test_build_reports_stores_lists_and_clears(cli, build, real_vocabulary):
    code, out, _ = build("--grammar", "json", "--measure")
    assert code == 0
    assert all(word in out for word in ("states", "size", "time", "peak memory", "instead of"))
    assert Grammar.builtin("json").compile(real_vocabulary).is_built
    assert "classifier json for 49,152 tokens" in cli("cache").out
    assert "Deleted 1 file " in cli("cache", "clear").out
    assert not Grammar.builtin("json").compile(real_vocabulary).is_built


def test_output_goes_to_the_named_file_alone(build, real_vocabulary, tmp_path):
    file = tmp_path / "é dir" / "json.psc"
    code, out, _ = build("--grammar", "json", "--output", file)
    assert code == 0 and "instead of" not in out
    assert Grammar.builtin("json").compile(real_vocabulary, classifier=file).is_built
    assert cached_classifiers() == []


def test_output_never_replaces_the_grammar(build, tmp_path):
    file = tmp_path / "a.gbnf"
    file.write_text('root ::= "a"')
    code, _, err = build("--grammar", file, "--output", file)
    assert code != 0 and "would overwrite" in err
    assert file.read_text() == 'root ::= "a"'


def test_a_passed_budget_is_one_clear_line(build):
    code, out, err = build("--grammar", "go", "--max-memory", "1")
    assert (code, out) == (1, "")
    assert "memory budget of 1 MiB" in err and "still works unbuilt" in err


def test_clear_keeps_downloads_unless_asked(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PSC_LOCAL_CACHE", str(tmp_path))
    model, other = tmp_path / "models" / "tiny.gguf", tmp_path / "notes.txt"
    model.parent.mkdir()
    model.touch()
    other.touch()
    cli("cache", "clear")
    assert "tiny.gguf" in cli("cache", "list").out
    cli("cache", "clear", "--downloads")
    assert not model.exists() and other.exists()
