"""Work done in a child process, where it can be cancelled and its crash is survived."""

import os
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from psc_local.errors import CancelledError, ModelError

Progress = Callable[[int, int | None], None]
Cancelled = Callable[[], bool]

_POLL_SECONDS = 0.1
_CLEAN_UP_SECONDS = 0.5


def run_child(
    command: Sequence[str],
    cancelled: Cancelled,
    *,
    variables: Mapping[str, str] | None = None,
    on_poll: Callable[[list[str]], None] = lambda lines: None,
) -> tuple[int, list[str]]:
    """The exit code and output lines. `on_poll` is called often, with the whole lines so far."""
    try:
        with tempfile.TemporaryDirectory(prefix="psc-local-", ignore_cleanup_errors=True) as folder:
            log = Path(folder, "output")
            with log.open("wb") as output:
                child = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    env={**os.environ, "PYTHONIOENCODING": "utf-8", **(variables or {})},
                )
            try:
                while child.poll() is None:
                    if cancelled():
                        raise CancelledError("cancelled")
                    on_poll(_whole_lines(log))
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(_POLL_SECONDS)
            finally:
                _stop(child)
            return child.returncode, _whole_lines(log)
    except OSError as error:
        raise ModelError(f"cannot run {command[0]}: {error}") from error


def _whole_lines(log: Path) -> list[str]:
    *lines, _ = log.read_text(encoding="utf-8", errors="replace").split("\n")
    return [line.strip() for line in lines if line.strip()]


def _stop(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    try:
        child.wait(_CLEAN_UP_SECONDS)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
