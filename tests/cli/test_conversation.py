import io
import re
import sys

import pytest
from prompt_toolkit.application import create_app_session
from prompt_toolkit.input import create_pipe_input
from prompt_toolkit.output import DummyOutput

from psc_local.cli import main
from psc_local.errors import ModelError

ENTER, ALT_ENTER, CTRL_C, CTRL_D = "\r", "\x1b\r", "\x03", "\x04"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def talk(monkeypatch, capfd):
    """Types lines into a conversation, then Ctrl-D, and returns its stdout and stderr."""

    def run(*lines, arguments=("--regex", "[a-z]+", "--system", "")):
        monkeypatch.setattr(sys, "stdin", Terminal())
        monkeypatch.setattr("psc_local.cli.conversation.create_output", lambda **_: DummyOutput())
        with create_pipe_input() as keys, create_app_session(keys, DummyOutput()):
            keys.send_text("".join(line + ENTER for line in lines) + CTRL_D)
            assert main(["chat", *arguments]) == 0
        return capfd.readouterr()

    return run


def questions(backend):
    return re.findall(r"<\|user\|>(.*?)<\|end\|>", backend.prompt(), re.S)


def test_turns_are_remembered_until_cleared(talk, script):
    backend = script("ok")
    talk("one", "/clear", "two", "three")
    assert backend.prompt() == "<|user|>two<|end|><|assistant|>ok<|end|><|user|>three<|end|>"


def test_editing_and_multi_line_input(talk, script):
    backend = script("ok")
    talk(f"a{ALT_ENTER}b", '"""c', "", 'd"""', f"typo{CTRL_C}tp\x7fo", "/* e */")
    assert questions(backend) == ["a\nb", "c\n\nd", "to", "/* e */"]


@pytest.mark.parametrize("command", ["/exit", "/bye"])
def test_leaving(talk, script, command):
    backend = script("ok")
    talk(command, "unread")
    assert not backend.calls


def test_changing_the_grammar_and_surviving_mistakes(talk, script):
    script("```json\n[1]")
    out, err = talk("/grammar jsn", "/halp", "/help", "/grammar json", "Hi")
    assert out == "[1]"
    assert "did you mean 'json'" in err and "did you mean '/help'" in err and "/save FILE" in err


def test_a_model_that_fails_to_load_leaves_the_old_one(talk, script, monkeypatch):
    from psc_local.cli import chat_session

    script("ok")
    first = chat_session.Model

    def open_model(name, **_):
        if name == "bad":
            raise ModelError("no model is named 'bad'")
        return first()

    monkeypatch.setattr(chat_session, "Model", open_model)
    out, err = talk("/model bad", "Hi", "/model good", "Hi")
    assert out == "okok" and "no model is named" in err and "Model: " in err


def test_saving_never_overwrites(talk, script, tmp_path):
    script("ok")
    new, old = tmp_path / "a b.txt", tmp_path / "old.txt"
    old.write_text("mine")
    _, err = talk(f"/save {new}", "Hi", f"/save '{new}'", f"/save {old}")
    assert (new.read_text(), old.read_text()) == ("ok", "mine")
    assert "no answer to save" in err and "exists" in err


def test_a_full_context_drops_the_oldest_turns(talk, script):
    backend = script("ok", context_size=60)
    _, err = talk("1" * 12, "2" * 12, "3" * 12, "x" * 99, "4")
    assert questions(backend) == ["2" * 12, "3" * 12, "4"]
    assert err.count("dropped the oldest turn") == 1 and "the context holds 60" in err


def test_ctrl_c_stops_the_reply_and_keeps_the_conversation(talk, script, monkeypatch):
    backend = script("abc")
    evaluate = backend.evaluate

    def interrupt_once(*arguments):
        evaluate(*arguments)
        if len(backend.calls) == 3 and arguments[1] is not None:
            raise KeyboardInterrupt

    monkeypatch.setattr(backend, "evaluate", interrupt_once)
    out, err = talk("one", "two")
    # The step that was to be handed out during that pass is neither shown nor kept.
    assert out == "aabc" and "stopped" in err
    assert "<|assistant|>a<|end|>" in backend.prompt()


@pytest.fixture
def screen(monkeypatch):
    def run(*arguments):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.delenv("NO_COLOR", raising=False)
        monkeypatch.setattr(sys, "stdin", Terminal())
        monkeypatch.setattr(sys, "stdout", terminal := Terminal())
        main(["chat", "Hi", *arguments])
        return terminal.getvalue()

    return run


def test_escape_sequences_do_not_reach_a_terminal(screen, script):
    script("a\x1b]0;title\x07\x1b[2J\x9b[bold]\nb")
    shown = screen("--regex", "(?s).*")
    assert "a␛]0;title␇␛[2J\\u009b[bold]" in shown
    assert "\x1b]" not in shown and "\x1b[2J" not in shown


def test_code_is_highlighted_on_a_terminal(screen, script):
    script("```go\npackage main\n```")
    assert re.search(r"\x1b\[\d+mpackage\x1b\[0m", screen("-g", "go"))
