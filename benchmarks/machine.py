"""The hardware and the versions behind a run."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from psc_local.cores import usable_cores

_PACKAGES = ("psc-local", "glrmask", "llguidance", "xgrammar", "llama-cpp-python", "numpy")


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    system = f"{platform.system()} {platform.machine()}"
    return f"{processor}, {usable_cores()} cores, {memory:.0f} GiB, {system}; {', '.join(versions)}"
