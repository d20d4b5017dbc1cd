"""A second thread, for the work that can be done while the model runs."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from time import perf_counter
from typing import TypeAlias

Work: TypeAlias = Callable[[], object]


class Helper:
    """An executor's futures would cost more than the work that is handed over."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Work | None] = SimpleQueue()
        self._outcomes: SimpleQueue[float | BaseException] = SimpleQueue()
        self._running = False

    def start(self, work: Work) -> None:
        if not self._running:
            self._running = True
            queues = self._jobs, self._outcomes
            threading.Thread(target=_serve, args=queues, name="psc-local", daemon=True).start()
        self._jobs.put(work)

    def finish(self) -> float:
        """Wait for the work, and return the time at which it was done."""
        outcome = self._outcomes.get()
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def stop(self) -> None:
        """End the thread. More work starts another."""
        if self._running:
            self._jobs.put(None)
            self._jobs, self._outcomes, self._running = SimpleQueue(), SimpleQueue(), False


def _serve(
    jobs: "SimpleQueue[Work | None]", outcomes: "SimpleQueue[float | BaseException]"
) -> None:
    while work := jobs.get():
        try:
            work()
        except BaseException as error:
            outcomes.put(error)
        else:
            outcomes.put(perf_counter())
        del work  # or this thread would keep an abandoned generation alive
