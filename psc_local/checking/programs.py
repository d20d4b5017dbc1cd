"""Runs a program on an answer's file: without a shell, within a time limit, in a new folder."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from psc_local.checking.checker import Cancelled, Checker, Fault, Finding
from psc_local.errors import CancelledError, InputError

TIME_LIMIT_SECONDS = 120
MAX_OUTPUT_BYTES = 2**20
_POLL_SECONDS = 0.05


class ProgramChecker(Checker):
    def examine(self, text: str, cancelled: Cancelled) -> Finding:
        with tempfile.TemporaryDirectory(prefix="psc-check-", ignore_cleanup_errors=True) as folder:
            try:
                return self.examine_in(Path(folder), text, cancelled)
            except subprocess.TimeoutExpired as error:
                name = Path(error.cmd[0]).name
                return Finding(text, Fault(f"{name} did not finish in {error.timeout:g} s"))

    @abstractmethod
    def examine_in(self, folder: Path, text: str, cancelled: Cancelled) -> Finding: ...


def toolchain(name: str, probe: str, language: str) -> str:
    """The path of a compiler that is there and starts."""
    path = shutil.which(name)
    if path is None:
        raise InputError(f"checking {language} needs `{name}`, which is not on the PATH")
    path = os.path.abspath(path)
    status, output = run([path, probe], env=os.environ | {"GOTOOLCHAIN": "local"})
    if status:
        raise InputError(f"checking {language} needs `{name}`, but {path} fails: {output[:200]}")
    return path


def run(
    command: Sequence[str],
    cancelled: Cancelled = lambda: False,
    *,
    cwd: Path | str | None = None,
    env: Mapping[str, str] | None = None,
    stdin: Path | None = None,
) -> tuple[int, str]:
    """Its exit status and what it printed. Nothing that it started outlives it.

    By default it is kept out of the user's project, whose settings could change what it does.
    """
    deadline = time.monotonic() + TIME_LIMIT_SECONDS
    with tempfile.TemporaryFile() as output, open(stdin or os.devnull, "rb") as source:
        try:
            process = subprocess.Popen(
                command,
                cwd=cwd or tempfile.gettempdir(),
                env=env,
                stdin=source,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            raise InputError(f"cannot run {command[0]}: {error.strerror or error}") from error
        try:
            while process.poll() is None and os.fstat(output.fileno()).st_size <= MAX_OUTPUT_BYTES:
                if cancelled():
                    raise CancelledError("the check was cancelled")
                if time.monotonic() > deadline:
                    raise subprocess.TimeoutExpired(command, TIME_LIMIT_SECONDS)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
        finally:
            _kill(process)
        output.seek(0)
        return process.returncode, output.read(MAX_OUTPUT_BYTES).decode(errors="replace")


def _kill(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
    process.wait()
