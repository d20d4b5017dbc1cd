"""Keeps a compiling thread from holding up the engine that shares its GIL."""

import sys
import threading

_TURN_SECONDS = 50e-6


class _QuickTurns:
    """Otherwise the engine would wait 5 ms for the GIL after each of its calls into PyTorch."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._usual = 0.0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._usual = sys.getswitchinterval()
                sys.setswitchinterval(min(self._usual, _TURN_SECONDS))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                sys.setswitchinterval(self._usual)


quick_turns = _QuickTurns()
