"""run.py's decisions, with pip replaced by a record of its calls. CI runs it for real."""

import importlib.util
import shutil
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
    module.hand_over = lambda command: 0
    monkeypatch.chdir(tmp_path)
    return module


def installs(run, *arguments, failure=None, code=0):
    """Which of the three installs a command makes."""
    calls = []

    def pip_install(requirements):
        text = " ".join(requirements)
        calls.append("core" if "--editable" in text else "test" if "pytest" in text else "deps")
        if failure:
            raise failure

    run.pip_install = pip_install
    assert run.main(list(arguments)) == code
    return calls


def test_only_what_changed_is_installed_again(run, capfd):
    assert installs(run, "chat") == ["deps", "core"]
    assert installs(run, "chat") == []
    assert installs(run, "test") == ["test"]
    (run.ROOT / "psc_local/core/new.cpp").touch()
    assert installs(run, "test") == ["core"]
    project = run.ROOT / "pyproject.toml"
    project.write_text(project.read_text().replace('"lark', '"added", "lark'))
    assert installs(run, "test") == ["deps", "core"]
    out, err = capfd.readouterr()
    assert not out
    assert "several minutes" in err


def test_an_interrupted_install_starts_afresh(run):
    installs(run, "chat", failure=KeyboardInterrupt, code=130)
    (run.VENV / "half a package").touch()
    assert installs(run, "chat") == ["deps", "core"]
    assert not (run.VENV / "half a package").exists()


def test_a_failed_install_keeps_the_environment(run):
    installs(run, "chat")
    installs(run, "test", failure=run.SetupError("offline"), code=1)
    assert installs(run, "chat") == []
    assert installs(run, "test") == ["test"]


def test_a_users_own_folder_is_never_emptied(run):
    run.VENV.mkdir()
    (run.VENV / "precious").touch()
    assert installs(run, "chat", code=1) == []
    run.venv.create(run.VENV)
    installs(run, "chat", failure=KeyboardInterrupt, code=130)
    assert installs(run, "chat") == ["deps", "core"]
    assert (run.VENV / "precious").exists()
