"""psc-local with only the packages that docs/engines.md lists beside it."""

import subprocess
import sys

SCRIPT = """
import sys

LEFT_OUT = {"llama_cpp", "huggingface_hub", "jinja2", "prompt_toolkit", "textual", "yaml"}
sys.modules |= dict.fromkeys(LEFT_OUT)

import psc_local.engines.serving.grammars
from psc_local import *
from psc_local.cli import main

for arguments in (["check", "-g", "json", "a.json"], ["build", "-m", ".", "--schema", "a.json"]):
    assert main(arguments) == 0
for arguments in (["chat", "-g", "json", "Hi"], ["bench", "-g", "json"], ["tui"]):
    assert main(arguments) == 1
for needs_llama in (Model, Vocabulary.from_gguf):
    try:
        needs_llama("model.gguf")
    except ModelError as error:
        print(error, file=sys.stderr)
"""


def test_all_but_gguf_models_work_and_those_say_what_is_missing(tokenizer, tmp_path):
    tokenizer.backend_tokenizer.save(str(tmp_path / "tokenizer.json"))
    (tmp_path / "a.json").write_text('{"type": "integer"}')
    command = [sys.executable, "-c", SCRIPT]
    done = subprocess.run(command, cwd=tmp_path, input="", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "a.json: ok" in done.stdout and "stored in" in done.stdout
    lines = done.stderr.splitlines()
    assert len(lines) == 5 and all("need llama-cpp-python" in line for line in lines), lines
