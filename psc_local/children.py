"""Child processes that end with their parent.

`multiprocessing` would run the user's script again, and allows engines' daemonic processes none.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import run; run()"


class Connection:
    """Python objects over two pipes. EOFError says that the other side has gone."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming = incoming
        self._outgoing = outgoing

    def send(self, message: object) -> None:
        data = pickle.dumps(message)
        with suppress(OSError, ValueError):
            self._outgoing.write(data)
            self._outgoing.flush()

    def receive(self) -> Any:
        try:
            return pickle.load(self._incoming)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._incoming.close()
            raise EOFError from None

    def hang_up(self) -> None:
        with suppress(OSError):
            self._outgoing.close()


class Child(Connection):
    """Runs `main(connection, *arguments)`, which must end when the connection does."""

    def __init__(self, main: Callable[..., None], *arguments: Any) -> None:
        pipe = subprocess.PIPE
        command = [sys.executable, "-c", _START, *map(str, sys.path)]
        self._process = process = subprocess.Popen(command, stdin=pipe, stdout=pipe)
        assert process.stdin and process.stdout
        super().__init__(process.stdout, process.stdin)
        self.send((main, arguments))

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def end(self, patience: float = 0) -> int:
        """Returns its exit code."""
        if patience:
            self.hang_up()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(patience)
        self._process.kill()
        code = self._process.wait()
        self.hang_up()
        return code


def run() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    connection = Connection(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a library prints must not get among the messages
    with suppress(EOFError):
        main, arguments = connection.receive()
        main(connection, *arguments)
