import os
import shlex
import sys

import pytest
from gguf_files import write_model

from psc_local.cli import main
from psc_local.engines.llama import amx, gpu


@pytest.fixture
def no_gpu(home, monkeypatch):
    monkeypatch.setenv("PATH", str(home))
    monkeypatch.setattr(gpu, "_AMD_DRIVER", home / "kfd")
    monkeypatch.setattr(amx, "has_broken_amx", lambda: False)
    monkeypatch.setattr(amx, "_CPU_INFO", home / "cpuinfo")
    monkeypatch.setattr(gpu.platform, "system", lambda: "Linux")


@pytest.fixture
def cpu_build(no_gpu, monkeypatch):
    monkeypatch.setattr(gpu, "llama_build", lambda: gpu.LlamaBuild(["CPU"], ["a CPU"], False))


@pytest.fixture
def nvidia(home):
    if os.name != "posix":
        pytest.skip("the stand-in is a shell script")
    (home / "nvidia-smi").write_text("#!/bin/sh\necho 'NVIDIA RTX 1'\n")
    (home / "nvidia-smi").chmod(0o755)


def test_models_shows_what_is_on_disk_as_plain_text(home, capsys):
    path = write_model(home / "m.gguf")
    (home / "models.toml").write_text(
        '[models.mine]\npath = "m.gguf"\ndescription = "[bold]\\u001b[2J"\n'
        '[models.lost]\npath = "x"'
    )
    assert main(["models"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[1][:3] == ["*", "smollm2-135m-instruct", "no"]
    assert ["mine", f"{path.stat().st_size / 1000:.1f}", "kB", "[bold]␛[2J"] in rows
    assert ["lost", "missing", "from", "models.toml"] in rows
    assert main(["models", "--paths"]) == 0
    assert str(path) in capsys.readouterr().out


def test_doctor_shows_back_ends_cache_and_models(no_gpu, home, capfd):
    assert main(["doctor"]) == 0
    out, err = capfd.readouterr()
    assert "CPU" in next(line for line in out.splitlines() if line.startswith("Back ends"))
    assert f"{home / 'cache'} (0 bytes)" in out
    assert "smollm2-135m-instruct" in out
    assert "CMAKE_ARGS" not in out
    assert not err


def test_doctor_reports_problems_and_goes_on(no_gpu, home, capsys):
    (home / "models.toml").write_text("=")
    (home / "cache").touch()
    assert main(["doctor"]) == 1
    out = capsys.readouterr().out
    assert all(text in out for text in ("Back ends", "read-only", "not valid TOML"))


def test_doctor_gives_the_cuda_command_for_this_python(cpu_build, nvidia, capsys, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my envs/python")
    assert main(["doctor"]) == 0
    out = capsys.readouterr().out
    assert "NVIDIA RTX 1 is unused" in out
    words = shlex.split(next(line for line in out.splitlines() if "CMAKE_ARGS" in line))
    assert words[:5] == ["CMAKE_ARGS=-DGGML_CUDA=on", "/my envs/python", "-m", "pip", "install"]
    assert {"--force-reinstall", "--no-cache-dir"} < set(words)


@pytest.mark.parametrize(("can_offload", "text"), [(True, "offloaded"), (False, "its driver")])
def test_a_cuda_build_needs_no_reinstall(no_gpu, nvidia, capsys, monkeypatch, can_offload, text):
    monkeypatch.setattr(gpu, "llama_build", lambda: gpu.LlamaBuild(["CUDA"], [], can_offload))
    assert main(["doctor"]) == 0
    out = capsys.readouterr().out
    assert text in out
    assert "CMAKE_ARGS" not in out


def test_doctor_gives_the_metal_command(cpu_build, capsys, monkeypatch):
    monkeypatch.setattr(gpu.platform, "system", lambda: "Darwin")
    monkeypatch.setattr(gpu.platform, "machine", lambda: "arm64")
    assert main(["doctor"]) == 0
    assert "CMAKE_ARGS=-DGGML_METAL=on" in capsys.readouterr().out


def test_doctor_gives_the_command_that_leaves_broken_amx_out(cpu_build, capsys, monkeypatch):
    monkeypatch.setattr(amx, "has_broken_amx", lambda: True)
    assert main(["doctor"]) == 0
    assert "CMAKE_ARGS=-DCMAKE_CXX_FLAGS=-U__AMX_INT8__ " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("back_ends", "broken"), [(["CPU"], True), (["CUDA", "CPU"], True), (["CPU"], False)]
)
def test_doctors_one_command_undoes_nothing(no_gpu, nvidia, capsys, monkeypatch, back_ends, broken):
    build = gpu.LlamaBuild(back_ends, [], "CUDA" in back_ends)
    monkeypatch.setattr(gpu, "llama_build", lambda: build)
    monkeypatch.setattr(amx, "has_broken_amx", lambda: broken)
    monkeypatch.setattr(amx, "amx_was_left_out", lambda: not broken)
    assert main(["doctor"]) == 0
    [command] = [line for line in capsys.readouterr().out.splitlines() if "CMAKE_ARGS" in line]
    assert shlex.split(command)[0] == f"CMAKE_ARGS=-DGGML_CUDA=on {amx.BUILD_WITHOUT_AMX}"


@pytest.mark.parametrize("back_end", ["ROCm", "MTL"])
def test_back_ends_are_known_by_ggmls_names(no_gpu, home, capsys, monkeypatch, back_end):
    if back_end == "MTL":
        monkeypatch.setattr(gpu.platform, "system", lambda: "Darwin")
        monkeypatch.setattr(gpu.platform, "machine", lambda: "arm64")
    (home / "kfd").touch()
    monkeypatch.setattr(gpu, "llama_build", lambda: gpu.LlamaBuild([back_end, "CPU"], [], False))
    assert main(["doctor"]) == 0
    assert f"{back_end} is built in" in capsys.readouterr().out
