"""The display's side: starts the worker, sends it jobs and waits without blocking."""

import asyncio
import pickle
import sys
import tempfile
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TypeVar, cast

from psc_local.errors import CancelledError, PscError

from .host import Job
from .wire import HEADER_BYTES, Cancel, Event, Outcome, pack

Result = TypeVar("Result")

KILL_AFTER_SECONDS = 2.0


class Worker:
    """Its process starts with the first job, and again after a crash. Jobs must not overlap."""

    def __init__(self) -> None:
        self.process: Process | None = None
        self._log: IO[bytes] | None = None
        self._closed = False

    async def run(
        self,
        job: Job[Result],
        on_event: Callable[[Event], None] = lambda event: None,
        stop: asyncio.Event | None = None,
    ) -> Result:
        """The job's result. Setting `stop` asks it to end early."""
        process = await self._started()
        assert process.stdin and process.stdout
        process.stdin.write(pack(job))
        canceller = asyncio.create_task(_cancel_on(stop or asyncio.Event(), process.stdin))
        try:
            while not isinstance(message := await _receive(process.stdout), Outcome):
                on_event(message)
        except asyncio.IncompleteReadError:
            raise await self._death_of(process) from None
        finally:
            canceller.cancel()
        if message.error:
            raise message.error
        return cast(Result, message.value)

    async def close(self, patience: float = KILL_AFTER_SECONDS) -> None:
        """The end of its input makes the worker cancel its job and leave. Else it is killed."""
        self._closed = True
        if process := self.process:
            assert process.stdin
            process.stdin.close()
            try:
                await asyncio.wait_for(process.wait(), patience)
            except TimeoutError:
                with suppress(ProcessLookupError):
                    process.kill()
                await process.wait()
        if self._log:
            self._log.close()

    async def _started(self) -> Process:
        if self._closed:
            raise CancelledError("the worker has been closed")
        if self.process is None or self.process.returncode is not None:
            try:
                if self._log:
                    self._log.close()
                self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lasts as long as the process
                command = sys.executable, "-P", "-m", str(__package__)
                self.process = await asyncio.create_subprocess_exec(
                    *command, stdin=PIPE, stdout=PIPE, stderr=self._log
                )
            except OSError as error:
                raise PscError(f"cannot start the worker process: {error}") from error
        return self.process

    async def _death_of(self, process: Process) -> PscError:
        code = await process.wait()
        if self._closed or self._log is None:
            return CancelledError("the worker has been closed")
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        cause = f"signal {-code}" if code < 0 else f"exit code {code}"
        return PscError(": ".join([f"the worker process ended with {cause}", *last_words]))


async def _receive(stream: asyncio.StreamReader) -> Event | Outcome:
    size = int.from_bytes(await stream.readexactly(HEADER_BYTES))
    message: Event | Outcome = pickle.loads(await stream.readexactly(size))
    return message


async def _cancel_on(stop: asyncio.Event, stream: asyncio.StreamWriter) -> None:
    await stop.wait()
    if not stream.is_closing():
        stream.write(pack(Cancel()))
