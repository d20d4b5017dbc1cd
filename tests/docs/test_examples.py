"""Runs examples/ and the Python blocks of the manual, with the starter as the default model."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import llama_cpp
import pytest

from psc_local.cli.dispatch import COMMANDS, build_parser

ROOT = Path(__file__).parents[2]
PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if page.exists()]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture
def starter(model_path, tmp_path, monkeypatch):
    """The starter is the default model and ./model.gguf, and runs on one thread."""
    (tmp_path / "models.toml").write_text(f"default = 'it'\n[models.it]\npath = '{model_path}'\n")
    (tmp_path / "model.gguf").symlink_to(model_path)
    monkeypatch.setenv("PSC_LOCAL_CONFIG", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    load = llama_cpp.Llama.__init__
    monkeypatch.setattr(
        llama_cpp.Llama,
        "__init__",
        lambda *args, **options: load(*args, **options | {"n_threads": 1, "n_threads_batch": 1}),
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_blocks_run_in_order(page, starter):
    names = {"__name__": "__main__"}
    for number, block in enumerate(blocks(page, "python"), 1):
        exec(compile(block, f"{page.name}, block {number}", "exec", dont_inherit=True), names)


def test_shell_commands_parse():
    lines = (line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines())
    command = r"\bpsc-local (\w(?:'[^']*'|[^|<>#])*)"
    commands = [found for line in lines for found in re.findall(command, line)]
    assert commands
    for arguments in map(shlex.split, commands):
        assert arguments[0] in COMMANDS
        build_parser(arguments[0]).parse_args(arguments)


OUTPUTS = {
    "hook.py": r"(\d{4}\n){2}",
    "extract.py": r"Person\(name=.*, age=\d+, city=.*\)\n",
    "custom_grammar.py": r"(- \d+ [a-z]+\n){1,3}\(complete; .*\)\n",
}


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("examples/*.py")))
def test_example(name, starter, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.fullmatch(OUTPUTS[name], capsys.readouterr().out)
