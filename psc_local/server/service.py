"""The model's process, as the one that speaks HTTP sees it."""

import asyncio
import itertools
import json
import logging
import pickle
import threading
from collections.abc import AsyncGenerator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from psc_local.children import Child, Connection
from psc_local.errors import ModelError, PscError
from psc_local.server.errors import ApiError, refusal
from psc_local.server.jobs import Accepted, Done, Job, Notice, Outcome, Piece, Ready, Setup
from psc_local.server.limits import MAX_CHARACTERS_PER_TOKEN
from psc_local.server.trials import Trials

_log = logging.getLogger("psc_local")

_Event = Accepted | Piece | Outcome | Done | ApiError


class Service:
    """Returns once the model is loaded. If its process ever dies, it is loaded again."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._numbers = itertools.count()
        self._listeners: dict[int, asyncio.Queue[_Event]] = {}
        self._loop: asyncio.AbstractEventLoop | None = None
        self._sender = ThreadPoolExecutor(1)  # a full pipe must not block the event loop
        self._is_closed = False
        self._worker = Child(_work, setup)
        self._trials = Trials(setup.limits.compile_seconds)
        try:
            self.served = self._wait_until_ready()
        except BaseException:
            self.close()
            raise
        self.is_up = True
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def requests(self) -> int:
        """Those that are being answered or wait to be."""
        return len(self._listeners)

    async def run(self, job: Job) -> AsyncGenerator[Accepted | Piece | Outcome]:
        """Closing the generator stops the job."""
        message = self._admit(job)
        self._loop = asyncio.get_running_loop()
        number = next(self._numbers)
        self._listeners[number] = events = asyncio.Queue[_Event]()
        try:
            for subject in (job.grammar, job.tools):
                if subject is not None:
                    await self._trials.require(subject)
            self._send(number, message)
            while not isinstance(event := await events.get(), Done):
                if isinstance(event, ApiError):
                    raise event
                yield event
        finally:
            self._listeners.pop(number, None)
            self._send(number, None)

    def close(self) -> None:
        self._is_closed = True
        self._worker.end(patience=1)
        self._trials.close()

    def _admit(self, job: Job) -> bytes:
        if not self.is_up:
            raise ApiError("the model is being loaded again", status=503)
        if self.requests > self._setup.limits.queue:
            reason = f"{self.requests} requests are ahead of this one (--queue): try again soon"
            raise ApiError(reason, status=429, code="queue_full")
        try:
            longest = max(len(json.dumps(prompt, ensure_ascii=False)) for prompt in job.prompts)
            message = pickle.dumps(job)
        except RecursionError:
            raise ApiError("the body is nested too deeply", code="invalid_json") from None
        if longest > MAX_CHARACTERS_PER_TOKEN * (size := self.served.context_size):
            reason = f"it is far longer than the context, which holds {size} tokens"
            raise refusal(job.params["prompt"], reason, "context_length_exceeded")
        return message

    def _send(self, number: int, job: bytes | None) -> None:
        """None cancels. If the worker is gone, `_listen` deals with that."""
        self._sender.submit(self._worker.send, (number, job))

    def _receive(self) -> tuple[int, object]:
        while True:
            number, event = self._worker.receive()
            if not isinstance(event, Notice):
                return number, event
            _log.log(event.level, "%s", event.message)

    def _wait_until_ready(self) -> Ready:
        try:
            _, event = self._receive()
        except EOFError:
            raise ModelError("the process that loaded the model died") from None
        if isinstance(event, PscError):
            raise event
        assert isinstance(event, Ready)
        return event

    def _listen(self) -> None:
        while True:
            with suppress(EOFError):
                while True:
                    self._soon(self._deliver, *self._receive())
            self.is_up = False
            if self._is_closed:
                return
            _log.warning("the model's process died, and is started again")
            self._soon(self._fail_all)
            self._worker.end()
            self._worker = Child(_work, self._setup)
            try:
                self._wait_until_ready()
            except PscError as error:
                return _log.error("%s", error)
            self.is_up = True

    def _soon(self, call: Callable[..., None], *arguments: object) -> None:
        if self._loop:
            with suppress(RuntimeError):  # the server is shutting down
                self._loop.call_soon_threadsafe(call, *arguments)

    def _deliver(self, number: int, event: _Event) -> None:
        if number in self._listeners:
            self._listeners[number].put_nowait(event)
            if isinstance(event, Done | ApiError):
                del self._listeners[number]  # a client that reads slowly keeps no place

    def _fail_all(self) -> None:
        for number in list(self._listeners):
            self._deliver(number, ApiError("the model's process died", status=500))


def _work(connection: Connection, setup: Setup) -> None:
    from psc_local.server.worker import work  # only that process imports llama.cpp

    work(connection, setup)
