"""New grammars are first compiled in a process that can be killed at the time limit."""

import asyncio
import hashlib
import json
import logging
import signal
from collections import OrderedDict

from psc_local.errors import PscError
from psc_local.server.children import Child, Connection
from psc_local.server.errors import refusal, refusal_for
from psc_local.server.jobs import GrammarText

MAX_TRIALS = 4
_KEPT_IDLE = 2
_KEPT_VERDICTS = 4096


class Trials:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._children = {Child(_try_grammars, seconds) for _ in range(_KEPT_IDLE)}
        self._idle = list(self._children)
        self._turns = asyncio.Semaphore(MAX_TRIALS)
        self._passed: OrderedDict[bytes, None] = OrderedDict()

    async def require(self, subject: GrammarText | str) -> None:
        """Raises the refusal of a grammar, or of a list of tools as JSON."""
        key = hashlib.sha256(ascii(subject).encode()).digest()
        if key not in self._passed:
            async with self._turns:
                if key not in self._passed:
                    await self._try(subject)
        self._passed[key] = None
        self._passed.move_to_end(key)
        if len(self._passed) > _KEPT_VERDICTS:
            self._passed.popitem(last=False)

    def close(self) -> None:
        for child in self._children:
            child.end()

    async def _try(self, subject: GrammarText | str) -> None:
        child = self._idle.pop() if self._idle else Child(_try_grammars, self._seconds)
        self._children.add(child)
        reason = f"it takes over {self._seconds:g} seconds to compile (--compile-seconds)"
        is_free = False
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
            if is_free and len(self._idle) < _KEPT_IDLE:
                self._idle.append(child)
            else:
                self._children.discard(child)
                child.end()
        if error:
            raise error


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
