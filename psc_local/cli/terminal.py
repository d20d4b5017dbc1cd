"""Keeps text from models, files and users from acting on a terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_BIDIRECTIONAL_CONTROLS = (*range(0x202A, 0x202F), *range(0x2066, 0x206A))
_VISIBLE = {
    **{code: chr(0x2400 + code) for code in range(0x20) if chr(code) not in "\n\t"},
    0x7F: "\u2421",
    **{code: f"\\u{code:04x}" for code in (*range(0x80, 0xA0), *_BIDIRECTIONAL_CONTROLS)},
}


def printable(text: str) -> str:
    """The text with every control character but newline and tab replaced by a visible sign."""
    return text.translate(_VISIBLE)


def say(message: str) -> None:
    """Tell the user something, on stderr."""
    print(f"psc-local: {printable(message)}", file=sys.stderr, flush=True)


class NoticeHandler(logging.Handler):
    """Shows the library's notices."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def notices_held() -> Iterator[None]:
    """Put off the library's notices, so that none lands in the middle of a line."""
    logger = logging.getLogger("psc_local")
    held: list[logging.LogRecord] = []

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    logger.addFilter(hold)
    try:
        yield
    finally:
        logger.removeFilter(hold)
        for record in held:
            logger.handle(record)
