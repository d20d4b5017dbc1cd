"""What every checker is, and what it finds."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

Cancelled: TypeAlias = Callable[[], bool]

_STATEMENT = re.compile(r"""[ \t]*[\w"'-]""")


@dataclass(frozen=True, slots=True)
class Fault:
    """Places are offsets in the text of its `Finding`."""

    complaint: str
    returns: tuple[int, ...] = ()
    """The places to go back to, one for each try. With none, no other answer would help."""
    start: int = 0
    end: int = 0
    """What is blamed. The next try must differ before its end."""
    lead: str = ""
    """What the first try goes on with, where the fault shows what is missing."""
    is_local: bool = False
    """Whether the lines after it may stay, if its own is written again."""


@dataclass(frozen=True, slots=True)
class Finding:
    text: str
    """With what could be mended without the model."""
    fault: Fault | None = None
    mended: tuple[str, ...] = ()


class Checker(ABC):
    @abstractmethod
    def examine(self, text: str, cancelled: Cancelled) -> Finding:
        """May raise `CancelledError` once `cancelled` returns True."""


@dataclass(frozen=True)
class _Both(Checker):
    first: Checker
    second: Checker

    def examine(self, text: str, cancelled: Cancelled) -> Finding:
        before = self.first.examine(text, cancelled)
        if before.fault:
            return before
        after = self.second.examine(before.text, cancelled)
        return Finding(after.text, after.fault, before.mended + after.mended)


def in_turn(first: Checker | None, second: Checker | None) -> Checker | None:
    """The second sees only what the first has mended and passed."""
    return _Both(first, second) if first and second else first or second


def fault_at(complaint: str, text: str, line: int | None, column: int | None = None) -> Fault:
    """Goes back to the line, and a line further each time. Both count from 1."""
    starts = [0, *(found.end() for found in re.finditer("\n", text))]
    if line is None or not 1 <= line <= len(starts):
        # Only the whole text is known to be wrong, and its last word is the least to change.
        start, end = max((found.span() for found in re.finditer(r"\w+", text)), default=(0, 1))
        return Fault(complaint, (0,), start, end)
    begin, finish = starts[line - 1], (*starts, len(text))[line]
    pieces = [found.span() for found in re.compile(r"\w+|\S").finditer(text, begin, finish)]
    if column:
        pieces = [span for span in pieces if span[1] >= begin + column][:1] or pieces[-1:]
    else:
        pieces = [span for span in pieces if text[span[0]].isalnum()] or pieces
    start, end = (pieces[0][0], pieces[-1][1]) if pieces else (begin, finish)
    # Blank lines, comments and closing brackets would be written just as before.
    earlier = [at for at in starts[: line - 1] if _STATEMENT.match(text, at)]
    return Fault(complaint, (begin, *earlier[::-1], 0), start, end)


def compiler_fault(complaint: str, text: str, line: int, column: int) -> Fault:
    return replace(fault_at(complaint, text, line, column), is_local=True)


def column_of(text: str, line: int, byte_column: int) -> int:
    """For tools that count bytes."""
    data = "".join(text.split("\n")[line - 1 : line]).encode()
    return len(data[: max(0, byte_column - 1)].decode(errors="ignore")) + 1
