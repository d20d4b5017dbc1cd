"""New grammars are first compiled in a process that can be killed at the time limit."""

import asyncio
import hashlib
import json
import logging
import signal
from collections import OrderedDict
from dataclasses import replace
from time import monotonic
from typing import NamedTuple
from weakref import WeakValueDictionary

from psc_local.children import Child, Connection
from psc_local.errors import PscError
from psc_local.server.errors import ApiError, refusal, refusal_for
from psc_local.server.jobs import GrammarText

MAX_TRIALS = 4
_STARTED_AT_ONCE = 2
_KEPT_VERDICTS = 4096
# The machine may only have been busy.
_REFUSAL_SECONDS = 60


class _Verdict(NamedTuple):
    error: ApiError | None
    time: float


class Trials:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._children = {Child(_try_grammars, seconds) for _ in range(_STARTED_AT_ONCE)}
        self._idle = list(self._children)
        self._turns = asyncio.Semaphore(MAX_TRIALS)
        self._verdicts: OrderedDict[bytes, _Verdict] = OrderedDict()
        self._locks: WeakValueDictionary[bytes, asyncio.Lock] = WeakValueDictionary()

    async def require(self, subject: GrammarText | str) -> None:
        """Raises the refusal of a grammar, or of a list of tools as JSON."""
        key = hashlib.sha256(ascii(subject).encode()).digest()
        # However many ask for one slow grammar, it takes one turn.
        async with self._locks.setdefault(key, asyncio.Lock()):
            verdict = self._verdicts.pop(key, None)
            if verdict is None or (verdict.error and monotonic() > verdict.time + _REFUSAL_SECONDS):
                async with self._turns:
                    verdict = _Verdict(await self._try(subject), monotonic())
            self._verdicts[key] = verdict
        if len(self._verdicts) > _KEPT_VERDICTS:
            self._verdicts.popitem(last=False)
        if verdict.error:
            raise replace(verdict.error)

    def close(self) -> None:
        for child in self._children:
            child.end()

    async def _try(self, subject: GrammarText | str) -> ApiError | None:
        self._idle = [child for child in self._idle if child.is_alive]
        child = self._idle.pop() if self._idle else Child(_try_grammars, self._seconds)
        self._children.add(child)
        reason = f"it takes over {self._seconds:g} seconds to compile (--compile-seconds)"
        is_free = False
        error: ApiError | None
        try:
            await asyncio.to_thread(child.receive)  # it is ready
            await asyncio.to_thread(child.send, subject)
            error = await asyncio.wait_for(asyncio.to_thread(child.receive), self._seconds)
            is_free = True
        except TimeoutError:
            error = refusal(_param(subject), reason, "grammar_limit")
        except EOFError:
            reason = "compiling it ended the process that tried, perhaps for lack of memory"
            error = refusal(_param(subject), reason, "grammar_limit")
        finally:
            if is_free:
                self._idle.append(child)
            else:
                self._children.discard(child)
                child.end()
        return error


def _param(subject: GrammarText | str) -> str:
    return "tools" if isinstance(subject, str) else subject.param


def _try_grammars(connection: Connection, seconds: float) -> None:
    from psc_local.tools import read_tools

    logging.disable()  # the worker says it all again
    GrammarText("json_schema", '{"type": "null"}', "").read()
    # In case the parent is no longer there to kill it.
    alarm = getattr(signal, "alarm", int)
    while True:
        connection.send(None)
        subject, refused = connection.receive(), None
        alarm(2 * int(seconds) + 2)
        try:
            read_tools(json.loads(subject)) if isinstance(subject, str) else subject.read()
        except PscError as error:
            refused = refusal_for(_param(subject), error)
        except RecursionError:
            refused = refusal(_param(subject), "it is nested too deeply", "grammar_limit")
        alarm(0)
        connection.send(refused)
