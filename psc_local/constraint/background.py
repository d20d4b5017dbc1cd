"""Builds a classifier unasked, once a grammar's masks have proved costly.

The build runs in a process of its own at idle priority, so it slows neither an answer nor the exit.
Run as a program, this module is that process.
"""

import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from weakref import WeakSet

from psc_local.constraint import cache
from psc_local.constraint.constraint import Constraint
from psc_local.errors import CancelledError, LimitError
from psc_local.grammar.grammar import Grammar
from psc_local.vocabulary import Vocabulary

SWITCH = "PSC_LOCAL_AUTO_BUILD"
# A build is worth it once the slow masks of one answer add up to this much.
SLOW_MASK_SECONDS, WORTH_BUILDING_SECONDS = 200e-6, 5e-3
MAX_CPU_SECONDS = 60
MAX_SECONDS = 300
MAX_MEMORY_BYTES = 2**30
_THREADS = 2

_considered: WeakSet[Constraint] = WeakSet()


def is_enabled() -> bool:
    turned_off = os.environ.get(SWITCH, "").lower() in ("0", "off", "no", "false")
    # In a frozen or embedded program, `sys.executable` is not Python.
    is_python = Path(sys.executable or "").name.lower().startswith(("python", "pypy"))
    return is_python and not turned_off


def leave_unbuilt(constraint: Constraint) -> None:
    _considered.add(constraint)


def build_if_worth_it(constraint: Constraint, slow_seconds: float) -> threading.Thread | None:
    """Returns at once, with the thread that starts the build, if there is one."""
    if slow_seconds < WORTH_BUILDING_SECONDS or constraint.is_built or not is_enabled():
        return None
    if constraint in _considered:
        return None
    _considered.add(constraint)
    thread = threading.Thread(target=_start, args=(constraint,), name="psc-local build")
    with suppress(RuntimeError):  # The interpreter is shutting down.
        thread.start()
        return thread
    return None


def _start(constraint: Constraint) -> None:
    grammar, path = constraint.grammar, constraint.cache_path.absolute()
    try:
        if path.exists() or cache.has_note(path, cache.TOO_LARGE):
            return
        # A grammar from a file will come again. A schema made in code may well be a one-off.
        if grammar.name == grammar.kind and not cache.has_note(path, cache.USED):
            cache.leave_note(path, cache.USED)
        elif cache.claim_building(path.parent, 2 * MAX_SECONDS):
            try:
                _spawn(constraint, path)
            except BaseException:
                cache.release_building(path.parent)
                raise
        else:
            _considered.discard(constraint)
    except Exception as error:  # Nobody asked for this build, so nobody is troubled with it.
        logging.getLogger("psc_local").debug("not building %s: %s", grammar.name, error)


def _spawn(constraint: Constraint, path: Path) -> None:
    grammar, vocabulary = constraint.grammar, constraint.vocabulary
    tokens = list(map(vocabulary.token_bytes, range(len(vocabulary))))
    with tempfile.TemporaryFile() as job:
        pickle.dump((grammar.spec, grammar.kind, grammar.source, grammar.options), job)
        pickle.dump((tokens, vocabulary.end_tokens, vocabulary.special_tokens), job)
        job.seek(0)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, grammar.name, path],
            stdin=job,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            process_group=None if sys.platform == "win32" else 0,  # Ctrl-C is not meant for it.
            creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
        )
    with suppress(OSError):
        if sys.platform != "win32":
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        if sys.platform == "linux":
            os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
    with suppress(RuntimeError):
        threading.Thread(target=process.wait, daemon=True).start()


def _build(name: str, path: Path) -> None:
    started = time.monotonic()

    def is_cancelled() -> bool:
        if time.process_time() > MAX_CPU_SECONDS:
            raise LimitError("past its time")
        is_needless = path.exists() or not cache.is_building(path.parent)
        return is_needless or time.monotonic() - started > MAX_SECONDS

    try:
        grammar = Grammar(*pickle.load(sys.stdin.buffer))
        grammar.name = name
        grammar.compile(Vocabulary(*pickle.load(sys.stdin.buffer))).build(
            output=path, cancelled=is_cancelled, threads=_THREADS, max_memory_bytes=MAX_MEMORY_BYTES
        )
        cache.mark_as_unasked(path)
    except CancelledError:
        pass
    except Exception:
        cache.leave_note(path, cache.TOO_LARGE)
    finally:
        cache.release_building(path.parent)


if __name__ == "__main__":
    _build(sys.argv[1], Path(sys.argv[2]))
