"""Reads grammars in child processes.

An engine's scheduler, and often its model, run under one GIL with the threads that compile. A front
end on such a thread would slow them for as long as it ran, and could not be stopped. What is left
for those threads is the step into the core, which the child has shown to end.
"""

import logging
import pickle
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from psc_local.children import Child, Connection
from psc_local.engines.serving.requests import GrammarRequest, read_grammar
from psc_local.errors import GrammarError, LimitError, PscError
from psc_local.grammar.grammar import Grammar

MAX_READ_SECONDS = 60.0
MAX_READERS = 4

_PICKLE_DEPTH = 20_000


class Readers:
    """A child lasts until it is closed or its parent ends, which closes its input."""

    def __init__(self, special_tokens: Iterable[str]) -> None:
        self._special_tokens = tuple(special_tokens)
        self._places = threading.Semaphore(MAX_READERS)
        self._idle = [Child(_serve)]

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
                self._idle.pop().end()

    def _take_child(self) -> Child:
        with suppress(IndexError):
            while not (child := self._idle.pop()).is_alive:
                child.end()
            return child
        return Child(_serve)


def _ask(child: Child, question: object) -> Any:
    deadline = time.monotonic() + MAX_READ_SECONDS
    timer = threading.Timer(MAX_READ_SECONDS, child.end)
    timer.daemon = True
    timer.start()
    try:
        child.send(question)
        return child.receive()
    except EOFError:
        code = child.end()
        if time.monotonic() >= deadline:
            reason = f"reading the grammar took more than MAX_READ_SECONDS ({MAX_READ_SECONDS:g})"
            raise LimitError(reason) from None
        raise GrammarError(f"the process that read the grammar ended with code {code}") from None
    finally:
        timer.cancel()


def _serve(parent: Connection) -> None:
    """The child's life."""
    logging.disable()  # Notices about one client's grammar do not belong in the server's log.
    while True:
        request, special_tokens = parent.receive()
        try:
            parent.send(_pickled(read_grammar(request, special_tokens)))
        except PscError as error:
            parent.send(error)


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
