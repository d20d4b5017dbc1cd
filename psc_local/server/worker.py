"""The process that holds the model. Jobs are prepared side by side, and answered in turn."""

import logging
import pickle
import queue
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import fields

from psc_local.children import Connection
from psc_local.errors import PscError
from psc_local.server.answering import Answerer, Task
from psc_local.server.errors import ApiError
from psc_local.server.jobs import Accepted, Done, Notice, Ready, Setup
from psc_local.server.trials import MAX_TRIALS

# While a grammar compiles, the model's thread waits this long each time that it wants the GIL.
_SWITCH_SECONDS = 0.0002

_log = logging.getLogger("psc_local")


def work(connection: Connection, setup: Setup) -> None:
    line = _Line(connection)
    _log.addHandler(line)
    try:
        answerer = Answerer(setup)
    except (PscError, OSError) as error:
        return line.send(0, error if isinstance(error, PscError) else PscError(str(error)))
    model = answerer.model
    sampling = {each.name: getattr(model.sampling, each.name) for each in fields(model.sampling)}
    numbers = {name: value for name, value in sampling.items() if isinstance(value, int | float)}
    line.send(0, Ready(model.name, model.context_size, numbers))
    sys.setswitchinterval(_SWITCH_SECONDS)
    _Worker(line, answerer).run()


class _Line(logging.Handler):
    """The connection, for many threads and for log records."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self.receive = connection.receive
        self._connection = connection
        self._lock = threading.Lock()

    def send(self, number: int, event: object) -> None:
        with self._lock:
            self._connection.send((number, event))

    def emit(self, record: logging.LogRecord) -> None:
        self.send(0, Notice(record.levelno, self.format(record)))


class _Worker:
    def __init__(self, line: _Line, answerer: Answerer) -> None:
        self._line = line
        self._answerer = answerer
        self._tasks: dict[int, Task] = {}
        self._waiting: queue.SimpleQueue[tuple[int, Task] | None] = queue.SimpleQueue()

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while turn := self._waiting.get():
            self._take_turn(*turn)

    def _listen(self) -> None:
        preparers = ThreadPoolExecutor(MAX_TRIALS)
        with suppress(EOFError):
            while True:
                number, job = self._line.receive()
                if job is not None:
                    self._tasks[number] = task = Task(self._answerer, pickle.loads(job))
                    preparers.submit(self._prepare, number, task)
                elif number in self._tasks:
                    self._tasks.pop(number).cancel()
        for task in self._tasks.values():
            task.cancel()
        self._waiting.put(None)

    def _prepare(self, number: int, task: Task) -> None:
        try:
            if not task.is_cancelled:
                task.prepare()
                self._line.send(number, Accepted())
                self._waiting.put((number, task))
        except Exception as error:
            self._fail(number, error)

    def _take_turn(self, number: int, task: Task) -> None:
        try:
            for event in task.events:
                if event:
                    self._line.send(number, event)
                if task.has_slow_grammar and not self._waiting.empty():
                    return self._waiting.put((number, task))
            self._line.send(number, Done())
        except Exception as error:
            self._fail(number, error)

    def _fail(self, number: int, error: Exception) -> None:
        if not isinstance(error, PscError):
            _log.error("a request failed", exc_info=error)
        if not isinstance(error, ApiError):
            error = ApiError(f"the answer failed: {error}", status=500)
        self._line.send(number, error)
