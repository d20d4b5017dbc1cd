import pytest

from psc_local import Grammar
from psc_local.constraint.bitmask import bitmask_of
from psc_local.constraint.cache import cached_classifiers
from psc_local.measure import Stepper, Summary, duration, replay, runs_to_break_even

ROWS = ["unbuilt, first pass", "unbuilt, steady", "built, first pass", "built, steady", "applying"]


@pytest.mark.parametrize("grammar", [("--grammar", "json"), ("--regex", "yes|no")])
def test_reports_every_figure_and_stores_nothing(cli, model_path, grammar):
    code, out, err = cli("bench", "--model", model_path, *grammar, "--tokens", 50)
    assert (code, err) == (0, "")
    assert "replaying 50 tokens of random texts" in out
    for row in ROWS:
        (line,) = (line for line in out.splitlines() if line.startswith(row))
        assert sum(word in ("µs", "ms", "s") for word in line.split()) == 4
    assert "A model token takes" in out and " even" in out
    assert cached_classifiers() == []


def test_replays_the_start_of_a_text(cli, model_path, tmp_path):
    (tmp_path / "text").write_text("[1,2,3")
    code, out, _ = cli("bench", "-m", model_path, "-g", "json", "--text", tmp_path / "text")
    assert code == 0 and "replaying 6 tokens of the text" in out


@pytest.mark.parametrize(
    ("text", "tokens", "message"),
    [("[1,]", 9, "does not follow the grammar"), ("", 9, "is empty"), ("1", 0, "--tokens must")],
)
def test_refuses_bad_input_before_loading_a_model(cli, tmp_path, text, tokens, message):
    (tmp_path / "text").write_text(text)
    arguments = ("-g", "json", "--text", tmp_path / "text", "--tokens", tokens)
    code, out, err = cli("bench", "-m", tmp_path / "missing.gguf", *arguments)
    assert (code, out) == (1, "") and message in err


def test_replay_stops_at_a_refusal_or_the_deadline(byte_vocabulary):
    constraint = Grammar.from_regex("a+").compile(byte_vocabulary)
    stepper = Stepper.of(constraint.matcher(), bitmask_of([], len(byte_vocabulary)))
    assert len(replay(stepper, b"aaa")) == 3
    assert len(replay(stepper, b"aaa", deadline=0)) == 1
    assert replay(stepper, b"ab") is None


def test_figures():
    assert Summary.of([1000 * n for n in range(101)]) == Summary(50, 50, 99, 100)
    assert [duration(n) for n in (0.5, 1234, 25e6)] == ["0.50 µs", "1.23 ms", "25.0 s"]
    assert runs_to_break_even(5, 3, 1) == 3
    assert runs_to_break_even(5, 1, 1) is None
