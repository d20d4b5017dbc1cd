"""`psc-local doctor`. A part that is broken is reported, and the others still show."""

import argparse
import os
import platform
import sys
from collections.abc import Iterator

from psc_local.cli import status
from psc_local.cli.models import model_table
from psc_local.errors import PscError
from psc_local.interface.printable import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits with 1 if llama.cpp does not load or models.toml cannot be read."


def run(args: argparse.Namespace) -> int:
    code = status.OK
    for part in (_versions(), _llama_cpp(), _cache(), _models()):
        try:
            for label, text in part:
                print(printable(f"{label:<18}{text}" if label else text))
        except BrokenPipeError:
            raise
        # llama-cpp-python raises RuntimeError when its library does not load.
        except (PscError, ImportError, OSError, RuntimeError) as error:
            print(printable(f"{'PROBLEM':<18}{error}"))
            code = status.FAILED
    return code


def _versions() -> Iterator[tuple[str, str]]:
    from importlib import metadata

    yield "Python", f"{platform.python_version()} at {sys.executable}"
    yield "System", f"{platform.system()} {platform.machine()}, {os.cpu_count()} CPUs"
    for package in ("psc-local", "llama-cpp-python"):
        try:
            yield package, metadata.version(package)
        except metadata.PackageNotFoundError:
            yield package, "not installed as a package"


def _llama_cpp() -> Iterator[tuple[str, str]]:
    from psc_local.engines.llama import amx, gpu
    from psc_local.models import set_llama_logging

    set_llama_logging(verbose=False)
    build = gpu.llama_build()
    yield "Back ends", ", ".join(build.back_ends)
    yield "Devices", "; ".join(build.devices)
    missing = []
    if build.can_offload:
        yield "GPU", "as many layers as fit are offloaded, unless --gpu-layers says otherwise"
    elif (found := gpu.find_gpu()) is None:
        yield "GPU", "none found; models run on the CPU"
    elif found.back_end in build.back_ends:
        yield "GPU", f"{found.name}: {found.back_end} is built in but sees no GPU; check its driver"
    else:
        yield "GPU", f"{found.name} is unused by this llama.cpp. Using it needs {found.needs}."
        missing.append(found.back_end)
    if broken_amx := amx.has_broken_amx():
        yield "AMX", "miscompiled by this GCC; psc-local avoids it, but your own Llama would crash."
    if missing or broken_amx:
        # One command, which also keeps what is right in today's build.
        flags = gpu.cmake_flags([*build.back_ends, *missing])
        if broken_amx or amx.amx_was_left_out():
            flags.append(amx.BUILD_WITHOUT_AMX)
        yield "To mend that", "compile llama.cpp again:"
        yield "", f"\n  {gpu.reinstall_command(flags)}\n"


def _cache() -> Iterator[tuple[str, str]]:
    from rich.filesize import decimal

    from psc_local.paths import cache_folder

    folder = cache_folder().absolute()
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    writable = existing.is_dir() and os.access(existing, os.W_OK)
    advice = "" if writable else ", read-only; PSC_LOCAL_CACHE moves it"
    yield "Cache", f"{folder} ({decimal(size)}{advice})"


def _models() -> Iterator[tuple[str, str]]:
    from psc_local.models import list_models, user_config_path

    config = user_config_path()
    yield "Your models.toml", f"{config}{'' if os.path.exists(config) else ' (not created)'}"
    yield "", "\n" + model_table(list_models(), paths=True)
