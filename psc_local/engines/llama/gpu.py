"""What llama.cpp was built to run on, and the GPUs that it is leaving unused."""

import ctypes
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from typing import Any

_AMD_DRIVER = "/dev/kfd"
_TOOL_TIMEOUT_SECONDS = 10
# ggml's name for each back end, and its name in the CMake option GGML_<name>.
_OPTIONS = {
    "CUDA": "CUDA",
    "ROCm": "HIP",
    "MTL": "METAL",
    "MUSA": "MUSA",
    "SYCL": "SYCL",
    "Vulkan": "VULKAN",
    "OpenCL": "OPENCL",
    "CANN": "CANN",
    "BLAS": "BLAS",
    "RPC": "RPC",
}


@dataclass(frozen=True)
class LlamaBuild:
    back_ends: list[str]
    devices: list[str]
    can_offload: bool


@dataclass(frozen=True)
class Gpu:
    name: str
    back_end: str  # as ggml names it
    needs: str


def llama_build() -> LlamaBuild:
    import llama_cpp
    from llama_cpp._ctypes_extensions import load_shared_library
    from llama_cpp._ggml import libggml, libggml_base_path

    # On Windows a symbol is found only in the library that defines it.
    base = load_shared_library("ggml-base", libggml_base_path)

    def names(kind: str, describe: str) -> list[str]:
        count = _function(libggml, f"ggml_backend_{kind}_count", ctypes.c_size_t)
        get = _function(libggml, f"ggml_backend_{kind}_get", ctypes.c_void_p, ctypes.c_size_t)
        name = _function(base, f"ggml_backend_{kind}_{describe}", ctypes.c_char_p, ctypes.c_void_p)
        return [name(get(index)).decode(errors="replace") for index in range(count())]

    llama_cpp.llama_backend_init()
    return LlamaBuild(
        names("reg", "name"), names("dev", "description"), llama_cpp.llama_supports_gpu_offload()
    )


def _function(library: ctypes.CDLL, name: str, *signature: Any) -> Any:
    return ctypes.CFUNCTYPE(*signature)((name, library))


def find_gpu() -> Gpu | None:
    if name := _nvidia_name():
        return Gpu(name, "CUDA", "the CUDA toolkit")
    if (platform.system(), platform.machine()) == ("Darwin", "arm64"):
        return Gpu("Apple silicon", "MTL", "Xcode's command line tools")
    if os.path.exists(_AMD_DRIVER):
        return Gpu("An AMD GPU", "ROCm", "ROCm")
    return None


def _nvidia_name() -> str | None:
    if tool := shutil.which("nvidia-smi"):
        with suppress(OSError, subprocess.SubprocessError):
            listing = subprocess.run(
                [tool, "--query-gpu=name", "--format=csv,noheader"],
                capture_output=True,
                check=True,
                timeout=_TOOL_TIMEOUT_SECONDS,
            )
            return listing.stdout.decode(errors="replace").partition("\n")[0].strip()
    return None


def cmake_flags(back_ends: Iterable[str]) -> list[str]:
    return [f"-DGGML_{_OPTIONS[name]}=on" for name in back_ends if name in _OPTIONS]


def reinstall_command(flags: list[str]) -> str:
    """The command, for this shell and this Python, that compiles llama.cpp with CMake flags."""
    flag = " ".join(flags)
    package = "llama-cpp-python"
    if importlib.util.find_spec("pip") is None and shutil.which("uv"):
        installer = ["uv", "pip", "install", "--python", sys.executable]
    else:
        installer = [sys.executable, "-m", "pip", "install"]
    options = ["--force-reinstall", "--no-cache-dir", "--no-deps", "--no-binary", package]
    command = [*installer, *options, f"{package}=={metadata.version(package)}"]
    if platform.system() == "Windows":
        quoted = ("'" + word.replace("'", "''") + "'" for word in command)
        return f"$env:CMAKE_ARGS = '{flag}'; & {' '.join(quoted)}"
    return f"CMAKE_ARGS={shlex.quote(flag)} {shlex.join(command)}"
