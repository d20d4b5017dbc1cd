import json
import re
import subprocess
import sys

import pytest
from gofmt import gofmt_errors, needs_go
from scripted import MAY_THINK

from psc_local import Grammar

ESCAPES = "a\x1b]0;title\x07\x1b[2J\x9b\r[bold]é"


@needs_go
def test_the_real_model_writes_go(cli, model_path, tmp_path):
    prompt = "Write a function that adds two numbers."
    code, out, err = cli(
        *("chat", prompt, "--grammar", "go", "--model", model_path, "--threads", 1),
        *("--temp", 0, "--max-tokens", 60),
    )
    assert code == 0 and out.startswith("package ") and "func " in out
    assert all(line.startswith("psc-local: ") for line in err.splitlines())
    (tmp_path / "answer.go").write_bytes(out.encode())
    assert gofmt_errors(tmp_path) == b""


def test_piped_output_is_exactly_the_answer(cli, script):
    script("<think>hm</think>\n\n" + ESCAPES, template=MAY_THINK)
    assert cli("chat", "Hi", "--regex", ".*") == (0, ESCAPES, "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_piped_input_goes_before_the_prompt(cli, script, encoding):
    backend = script("1")
    cli("chat", "Count", "--regex", r"\d", "--system", "", stdin="é\r\nb\r\n".encode(encoding))
    assert backend.prompt() == "<|user|>é\nb\n\nCount<|end|>"


def test_an_answer_closed_early_says_so(cli, script):
    script('```json\n["abcdefgh"]')
    code, out, err = cli("chat", "Hi", "--grammar", "json", "--max-tokens", 6)
    assert (code, out) == (0, '["ab"]')
    assert err == "psc-local: the answer was closed early: the limit is 6 tokens\n"


def test_an_incomplete_answer_exits_3(cli, script):
    script('```json\n["abcdefgh"]')
    code, out, err = cli("chat", "Hi", "-g", "json", "--max-tokens", 6, "--no-close-early")
    assert (code, out) == (3, '["abcd')
    assert "incomplete" in err


def test_an_interrupted_answer_exits_130(cli, script, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(script("a"), "evaluate", interrupt)
    assert cli("chat", "Hi", "--regex", ".*").code == 130


def test_the_prefix_is_part_of_the_output(cli, script, tmp_path):
    script("```json\n[1, 2]")
    (prefix := tmp_path / "début.json").write_text("[1,", encoding="utf-16")
    assert cli("chat", "-g", "json", "--prefix-file", prefix) == (0, "[1, 2]", "")


@pytest.mark.parametrize("flag", ["--schema", "--grammar"])
def test_chat_closes_objects_unless_told_not_to(cli, script, tmp_path, flag):
    script('```json\n{"a": 1, "b": 2}', favourite="}")
    schema = {"type": "object", "properties": {"a": {"const": 1}}, "required": ["a"]}
    (path := tmp_path / "S.JSON").write_text(json.dumps(schema), encoding="utf-8-sig")
    assert cli("chat", "Hi", flag, path).out == '{"a": 1}'
    assert cli("chat", "Hi", flag, path, "--no-close-objects").out == '{"a": 1, "b": 2}'


def test_stats_go_to_stderr(cli, script):
    script("abc")
    _, out, err = cli("chat", "Hi", "--regex", "[a-z]+", "--stats", "--seed", 7)
    assert out == "abc"
    assert re.search(r"3 tokens .* tokens/s.*seed 7.*computing a mask: median [\d.]+ µs", err, re.S)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Hi", "-g", "goo"], "did you mean 'go'"),
        (["Hi", "-g", "missing.lark"], "missing.lark"),
        (["Hi", "--regex", "("], "column"),
        (["Hi", "-g", "go", "--lenient"], "--lenient applies only"),
        (["Hi", "-g", "go", "--temp", "-1"], "temperature"),
        (["Hi", "-g", "go", "--max-tokens", "0"], "max_tokens"),
        (["Hi", "-g", "go", "--max-tokens", "1"], "no valid answer fits"),
        (["x" * 5000, "-g", "go"], "the context holds 4096"),
        (["-g", "go"], "the prompt is empty"),
        (["-g", "go", "--prefix", "func"], "prefix cannot begin"),
    ],
)
def test_a_bad_request_gets_one_line(cli, script, arguments, message):
    script("")
    code, out, err = cli("chat", *arguments)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert message in err


@pytest.mark.parametrize("arguments", [[], ["chat", "Hi"], ["chat", "-g", "go", "--regex", "a"]])
def test_bad_usage_exits_2(cli, arguments):
    assert cli(*arguments).code == 2


@pytest.mark.parametrize("command", [[], ["chat"], ["check"], ["tui"]])
def test_help_imports_nothing_heavy(command):
    program = (
        "import atexit, sys; from psc_local.cli import main;"
        "heavy = {'numpy', 'llama_cpp', 'lark', 'rich', 'textual', 'prompt_toolkit'};"
        "atexit.register(lambda: print(heavy & set(sys.modules))); main()"
    )
    run = subprocess.run([sys.executable, "-c", program, *command, "--help"], capture_output=True)
    assert run.stdout.startswith(b"usage: psc-local") and run.stdout.split()[-1] == b"set()"


def test_a_named_classifier_is_used_and_a_bad_one_is_an_error(cli, script, tmp_path):
    backend, path = script("ab"), tmp_path / "letters.psc"
    Grammar.from_regex("[a-z]+").compile(backend.vocabulary).build(output=path)
    assert cli("chat", "Hi", "--regex", "[a-z]+", "--classifier", path) == (0, "ab", "")
    code, out, err = cli("chat", "Hi", "--regex", "[a-y]+", "--classifier", path)
    assert (code, out) == (1, "") and "another grammar" in err
