"""Reads grammars in child processes.

An engine's scheduler, and often its model, run under one GIL with the threads that compile. A front
end on such a thread would slow them for as long as it ran, and could not be stopped. What is left
for those threads is the step into the core, which the child has shown to end.
"""

import logging
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from psc_local.engines.serving.requests import GrammarRequest, read_grammar
from psc_local.errors import GrammarError, LimitError, PscError
from psc_local.grammar.grammar import Grammar

MAX_READ_SECONDS = 60.0
MAX_READERS = 4

_PICKLE_DEPTH = 20_000

# The child finds psc_local where its parent did.
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Readers:
    """A child lasts until it is closed or its parent ends, which closes its input."""

    def __init__(self, special_tokens: Iterable[str]) -> None:
        self._special_tokens = tuple(special_tokens)
        self._places = threading.Semaphore(MAX_READERS)
        self._idle = [_start_child()]

    def read(self, request: GrammarRequest) -> Grammar:
        with self._places:
            child = self._take_child()
            outcome = _ask(child, (request, self._special_tokens))
            self._idle.append(child)
        if isinstance(outcome, PscError):
            raise outcome
        arguments, name, fingerprint = pickle.loads(outcome)
        grammar = Grammar(*arguments, checked=True)
        grammar.name, grammar.compiled.fingerprint = name, fingerprint
        return grammar

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                _end(self._idle.pop())

    def _take_child(self) -> "subprocess.Popen[bytes]":
        with suppress(IndexError):
            while (child := self._idle.pop()).poll() is not None:
                _end(child)
            return child
        return _start_child()


def _start_child() -> "subprocess.Popen[bytes]":
    # multiprocessing will not do: engines run in daemonic processes, which it allows no children.
    command = [sys.executable, "-P", "-c", _START, *map(str, sys.path)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _ask(child: "subprocess.Popen[bytes]", question: object) -> Any:
    assert child.stdin and child.stdout
    deadline = time.monotonic() + MAX_READ_SECONDS
    timer = threading.Timer(MAX_READ_SECONDS, child.kill)
    timer.daemon = True
    timer.start()
    try:
        pickle.dump(question, child.stdin)
        child.stdin.flush()
        return pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        _end(child)
        if time.monotonic() >= deadline:
            reason = f"reading the grammar took more than MAX_READ_SECONDS ({MAX_READ_SECONDS:g})"
            raise LimitError(reason) from None
        reason = f"the process that read the grammar ended with code {child.returncode}"
        raise GrammarError(reason) from None
    finally:
        timer.cancel()


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    with suppress(OSError), child:  # Leaving closes its pipes and waits for it.
        pass


def serve() -> None:
    """The child's life."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable()  # Notices about one client's grammar do not belong in the server's log.
    with suppress(EOFError, BrokenPipeError):
        while True:
            request, special_tokens = pickle.load(sys.stdin.buffer)
            outcome: bytes | PscError
            try:
                outcome = _pickled(read_grammar(request, special_tokens))
            except PscError as error:
                outcome = error
            pickle.dump(outcome, sys.stdout.buffer)
            sys.stdout.buffer.flush()


def _pickled(grammar: Grammar) -> bytes:
    arguments = (grammar.spec, grammar.kind, grammar.source, grammar.options)
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(_PICKLE_DEPTH)
    try:
        return pickle.dumps((arguments, grammar.name, grammar.compiled.fingerprint))
    except RecursionError:
        raise LimitError("the grammar is nested too deeply to be served") from None
    finally:
        sys.setrecursionlimit(usual)
