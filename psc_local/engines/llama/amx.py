"""Steering clear of llama.cpp's AMX kernels where the compiler has broken them.

Older GCCs take `_tile_loadconfig` to read 8 of its 64 bytes, and drop the stores to the rest. On a
Xeon with AMX, the first prompt then kills the process.
"""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

BUILD_WITHOUT_AMX = "-DCMAKE_CXX_FLAGS=-U__AMX_INT8__"
_FIRST_SOUND_GCC = 14
_KERNEL = b"ggml_backend_amx_mul_mat"
_CPU_INFO = Path("/proc/cpuinfo")


def holds_broken_amx(library: bytes) -> bool:
    """Clang's libraries name a GCC too, for their start-up files."""
    if _KERNEL not in library or b"clang version" in library:
        return False
    versions = re.findall(rb"GCC: \([^\0]*?\) (\d+)\.", library)
    return any(int(version) < _FIRST_SOUND_GCC for version in versions)


def has_broken_amx() -> bool:
    return holds_broken_amx(_cpu_library())


def amx_was_left_out() -> bool:
    """Whether this processor has AMX and llama.cpp does not, as a new build should keep it."""
    with suppress(OSError):
        return "amx_int8" in _CPU_INFO.read_text() and _KERNEL not in _cpu_library()
    return False


def _cpu_library() -> bytes:
    from llama_cpp._ggml import libggml_base_path

    library = libggml_base_path / "libggml-cpu.so"
    return library.read_bytes() if library.is_file() else b""


@cache
def avoid_broken_amx() -> None:
    """Changes a default for the whole process, as `Llama` has no argument for it."""
    if not has_broken_amx():
        return
    from llama_cpp import llama_cpp

    usual = llama_cpp.llama_model_default_params

    def without_repacking() -> Any:
        parameters = usual()
        parameters.use_extra_bufts = False
        return parameters

    llama_cpp.llama_model_default_params = without_repacking
