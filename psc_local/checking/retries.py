"""Where to go back to after each fault, and what not to write there again."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from difflib import SequenceMatcher

from psc_local.checking.checker import Fault


@dataclass(frozen=True, slots=True)
class Retry:
    offset: int
    lead: str
    avoid: tuple[str, ...]
    stalls: int
    """How many tries in a row have got no further."""
    rest: str = ""
    """The lines after the fault, which may follow the first new line."""

    def joined(self, text: str) -> str | None:
        """The first new line before the old rest, unless the model has left the old one out."""
        line = text[self.offset :].partition("\n")[0]
        is_new = re.match(r"\s*\w", line) and f"\n{line}\n" not in f"\n{self.rest}"
        return f"{text[: self.offset]}{line}\n{self.rest}" if is_new else None


class Retries:
    """Works on the text as the model wrote it: it has read that, and mends are made again."""

    def __init__(self, floor: int, last_choice: Callable[[int], int]) -> None:
        """`last_choice` gives the last place up to an offset where the grammar left a choice."""
        self._last_choice = last_choice
        self._floor = floor
        self._stalls = 0
        self._last_start = -1
        self._tried: set[str] = set()
        self._refused: list[str] = []

    def after(self, written: str, mended: str, fault: Fault) -> Retry | None:
        if not fault.returns:
            return None
        start, end, *returns = (
            max(self._floor, offset)
            for offset in _offsets_in(written, mended, (fault.start, fault.end, *fault.returns))
        )
        is_stalled = returns[0] <= self._last_start
        self._stalls = self._stalls + 1 if is_stalled else 0
        self._last_start = start
        offset = returns[min(self._stalls, len(returns) - 1)]
        if fault.lead and not self._stalls:
            return Retry(offset, fault.lead, (), 0)
        # The more often a fault comes back, the sooner the text has to differ.
        if written in self._tried:
            choice = max(self._floor, self._last_choice(start))
            offset, end = min(offset, choice), choice + 1
            # A token may hold a space and the blamed word, and the space is not at fault.
            end = start + 1 if written[choice:start].isspace() else end
        elif is_stalled and (word := re.compile(r"\w+").match(written, start)):
            end = min(end, word.end())
        self._tried.add(written)
        self._refused.append(written[:end])
        kept = written[:offset]
        avoid = (text[offset:] for text in self._refused if text.startswith(kept))
        is_one_line = fault.is_local and "\n" not in written[offset:start]
        rest = written[start:].partition("\n")[2] if is_one_line else ""
        return Retry(offset, "", tuple(filter(None, avoid)), self._stalls, rest)


def _offsets_in(written: str, mended: str, offsets: tuple[int, ...]) -> list[int]:
    """A place inside a mend becomes the place where that was made."""
    same = _shared_length(written, mended)
    tail = _shared_length(written[same:][::-1], mended[same:][::-1])
    old, new = (re.findall(r"\w+|\W", text[same : len(text) - tail]) for text in (written, mended))
    origins = list(range(same))
    at = same
    for kind, i, j, k, m in SequenceMatcher(None, old, new, len(old) > 2000).get_opcodes():
        length = len("".join(new[k:m]))
        origins += range(at, at + length) if kind == "equal" else [at] * length
        at += len("".join(old[i:j]))
    origins += range(at, len(written) + 1)
    return [origins[min(offset, len(mended))] for offset in offsets]


def _shared_length(one: str, other: str) -> int:
    differences = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differences, min(len(one), len(other)))
