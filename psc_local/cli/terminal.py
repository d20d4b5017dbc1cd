"""Messages and notices on stderr."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from psc_local.interface.printable import printable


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
