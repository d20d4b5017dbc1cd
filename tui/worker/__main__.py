"""The worker's side: runs the jobs that arrive on standard input, one at a time."""

import logging
import os
import pickle
import queue
import sys
import threading
import time
from contextlib import suppress
from typing import BinaryIO

from psc_local.errors import PscError

from .host import Host, Job
from .wire import HEADER_BYTES, Cancel, Notice, Outcome, pack

# How long a job gets to clean up once the display has gone.
GRACE_SECONDS = 1.5


class NoticeSender(logging.Handler):
    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host = host

    def emit(self, record: logging.LogRecord) -> None:
        self._host.emit(Notice(record.getMessage()))


def serve(incoming: BinaryIO, outgoing: BinaryIO) -> None:
    def send(message: object) -> None:
        with suppress(OSError):  # the display has gone, and `listen` is about to find out
            outgoing.write(pack(message))
            outgoing.flush()

    host = Host(send)
    logging.getLogger("psc_local").addHandler(NoticeSender(host))
    jobs: queue.SimpleQueue[Job[object] | None] = queue.SimpleQueue()
    threading.Thread(target=listen, args=(incoming, host, jobs), daemon=True).start()
    while job := jobs.get():
        send(outcome_of(job, host))


def listen(incoming: BinaryIO, host: Host, jobs: "queue.SimpleQueue[Job[object] | None]") -> None:
    """A job is sent only after the outcome of the one before, so one flag serves them all."""
    try:
        while header := incoming.read(HEADER_BYTES):
            message = pickle.loads(incoming.read(int.from_bytes(header)))
            if isinstance(message, Cancel):
                host.cancel()
            else:
                host.cancelled.clear()
                jobs.put(message)
    finally:
        host.cancel()
        jobs.put(None)
        time.sleep(GRACE_SECONDS)
        os._exit(1)


def outcome_of(job: Job[object], host: Host) -> Outcome:
    try:
        return Outcome(job(host))
    except PscError as error:
        return Outcome(error=error)
    except MemoryError:
        return Outcome(error=PscError("out of memory"))
    except Exception as error:  # it costs one job, and the loaded model stays
        return Outcome(error=PscError(f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    # Whatever a library prints must stay out of the messages.
    with open(os.dup(0), "rb") as requests, open(os.dup(1), "wb") as replies:
        os.dup2(sys.stderr.fileno(), 1)
        serve(requests, replies)
        os._exit(0)  # freeing a large model takes time, and nothing is left to save
