"""Runs a measurement in a fresh process, which a time limit or a crash may end at any point.

A measurement is a generator of records. Each is saved as it comes, so the earlier ones survive.
"""

import importlib
import json
import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from psc_local.constraint.background import SWITCH

Record: TypeAlias = dict[str, Any]

TIME_LIMIT = "time limit"
MEMORY_LIMIT_BYTES = 5 * 2**30


def isolated(measure: Callable[..., Iterator[Record]], **arguments: Any) -> list[Record]:
    """The records, and last a `failure` if the process did not end by itself."""
    with tempfile.TemporaryDirectory() as folder:
        records = Path(folder, "records")
        records.touch()
        child = subprocess.run(
            [sys.executable, "-m", __name__, measure.__module__, measure.__name__, str(records)],
            input=json.dumps(arguments, default=str).encode(),
            capture_output=True,
            env={**os.environ, "PSC_LOCAL_CACHE": folder, "HF_HUB_OFFLINE": "1", SWITCH: "0"},
        )
        found = [json.loads(line) for line in records.read_text().split("\n")[:-1]]
    if child.returncode == -signal.SIGALRM:
        found.append({"failure": TIME_LIMIT})
    elif child.returncode:
        reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        found.append({"failure": f"exit status {child.returncode}: {reason[:200]}"})
    return found


def merged(records: list[Record]) -> Record:
    return {key: value for record in records for key, value in record.items()}


def end_after(seconds: float) -> None:
    """From now, replacing any earlier limit. Unlike an exception, this also stops native code."""
    signal.setitimer(signal.ITIMER_REAL, seconds)


def describe(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__


def peak_bytes() -> int:
    """Linux's `ru_maxrss` would include the parent's peak."""
    if sys.platform == "linux":
        return _status_bytes("VmHWM")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def resident_bytes() -> int:
    """The peak stands in where the system does not tell."""
    return _status_bytes("VmRSS") if sys.platform == "linux" else peak_bytes()


def _status_bytes(field: str) -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024


def _serve(module: str, function: str, output: str) -> None:
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT_BYTES, MEMORY_LIMIT_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    measure = getattr(importlib.import_module(module), function)
    with open(output, "w") as file:
        for record in measure(**json.load(sys.stdin)):
            print(json.dumps(record), file=file, flush=True)
    end_after(0)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
