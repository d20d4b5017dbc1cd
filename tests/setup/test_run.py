"""run.py's decisions, with pip replaced by a record of its calls. CI runs it for real."""

import importlib.util
import shutil
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.delenv("PSC_LOCAL_VENV", raising=False)
    for name in ("run.py", "pyproject.toml", "CMakeLists.txt"):
        shutil.copy(CHECKOUT / name, tmp_path)
    (tmp_path / "psc_local/core").mkdir(parents=True)
    spec = importlib.util.spec_from_file_location("run", tmp_path / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ensure_pip = lambda: None
    module.satisfies = lambda requirement: False
    module.compile_llama_for_real, module.compile_llama = module.compile_llama, lambda: None
    monkeypatch.delenv("CMAKE_ARGS", raising=False)
    module.hand_over = lambda command: 0
    monkeypatch.chdir(tmp_path)
    return module


def installs(run, *arguments, failure=None, code=0):
    """Which installs a command makes."""
    calls = []

    def pip_install(requirements):
        text = " ".join(requirements)
        kinds = {"--editable": "core", "pytest": "test", "--force": "llama", "lark": "deps"}
        calls.append(next((kind for word, kind in kinds.items() if word in text), "server"))
        if failure:
            raise failure

    run.pip_install = pip_install
    assert run.main(list(arguments)) == code
    return calls


def test_only_what_changed_is_installed_again(run, capfd):
    assert installs(run, "chat") == ["llama", "deps", "core"]
    assert installs(run, "chat") == []
    assert installs(run, "serve") == ["server"]
    assert installs(run, "test") == ["test"]
    (run.ROOT / "psc_local/core/new.cpp").touch()
    assert installs(run, "test") == ["core"]
    project = run.ROOT / "pyproject.toml"
    project.write_text(project.read_text().replace('"lark', '"added", "lark'))
    assert installs(run, "test") == ["deps", "core"]
    out, err = capfd.readouterr()
    assert not out
    assert "a few minutes" in err


def test_an_interrupted_install_starts_afresh(run):
    installs(run, "chat", failure=KeyboardInterrupt, code=130)
    (run.VENV / "half a package").touch()
    assert installs(run, "chat") == ["llama", "deps", "core"]
    assert not (run.VENV / "half a package").exists()


def test_a_failed_install_keeps_the_environment(run):
    installs(run, "chat")
    installs(run, "test", failure=run.SetupError("offline"), code=1)
    assert installs(run, "chat") == []
    assert installs(run, "test") == ["server", "test"]


def test_a_users_own_folder_is_never_emptied(run):
    run.VENV.mkdir()
    (run.VENV / "precious").touch()
    assert installs(run, "chat", code=1) == []
    run.venv.create(run.VENV)
    installs(run, "chat", failure=KeyboardInterrupt, code=130)
    assert installs(run, "chat") == ["llama", "deps", "core"]
    assert (run.VENV / "precious").exists()


def test_a_build_that_is_there_stays_until_other_flags_are_given(run, monkeypatch):
    run.satisfies = lambda requirement: True
    assert installs(run, "chat") == ["deps", "core"]
    monkeypatch.setenv("CMAKE_ARGS", "-DGGML_CUDA=on")
    assert installs(run, "chat") == ["llama"]
    assert installs(run, "chat") == []
    monkeypatch.delenv("CMAKE_ARGS")
    assert installs(run, "chat") == []


def test_llama_cpp_is_compiled_slim_with_the_users_flags_and_progress(run, monkeypatch, capfd):
    monkeypatch.setenv("CMAKE_ARGS", "-DMINE=1")
    run.STAMPS.mkdir(parents=True)
    stand_in = (
        "import os, sys; print('  [1/2] c++ -c a.cpp', '[100%] Building b.o', sep='\\n');"
        "print(os.environ['CMAKE_ARGS'], os.environ['SKBUILD_CMAKE_DEFINE'], sys.argv); exit(1)"
    )
    run.PIP = [sys.executable, "-c", stand_in]
    with pytest.raises(run.SetupError, match=r"-DMINE=1 .*slim\.cmake .*--no-cache-dir"):
        run.compile_llama_for_real()
    assert [line.split()[-1] for line in capfd.readouterr().err.splitlines()] == ["50%", "100%"]
