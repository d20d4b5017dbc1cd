"""Ending an answer at a stop string, which is never shown."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace

from psc_local.generation.results import Step


def until_stop(
    steps: Iterable[Step], stops: Sequence[str], may_end: Callable[[str], bool]
) -> Generator[Step, None, str | None]:
    """Steps are held back while they could be the start of a stop. Returns the one that came.

    `may_end` gets the text between the steps that were passed on and a stop.
    """
    held: deque[Step] = deque()
    text = ""
    for step in steps:
        held.append(step)
        known, text = len(text), text + step.text
        for start, stop in sorted(_new_stops(text, known, stops)):
            if may_end(text[:start]):
                while start > 0:
                    first = held.popleft()
                    yield replace(first, text=first.text[:start])
                    start -= len(first.text)
                return stop
        undecided = max(_overlap(text, stop) for stop in stops)
        # A step without text may hold the first bytes of a stop's first character.
        while text and len(text) - len(held[0].text) >= max(undecided, not held[0].text):
            text = text[len(held[0].text) :]
            yield held.popleft()
    yield from held
    return None


def _new_stops(text: str, known: int, stops: Sequence[str]) -> Iterable[tuple[int, str]]:
    for stop in stops:
        start = max(0, known - len(stop) + 1) - 1
        while (start := text.find(stop, start + 1)) >= 0:
            yield start, stop


def _overlap(text: str, stop: str) -> int:
    """The longest end of the text that begins the stop."""
    lengths = range(min(len(text), len(stop) - 1), 0, -1)
    return next((length for length in lengths if stop.startswith(text[-length:])), 0)
