"""Grammar text with the means to scan it and to point at a place in it."""

import re
from dataclasses import dataclass
from functools import cache

from psc_local.errors import GrammarError, LimitError

MAX_SOURCE_CHARS = 2_000_000
MAX_NESTING = 64
MAX_REPEAT = 1_000_000_000

_compiled = cache(re.compile)


@dataclass(frozen=True, slots=True)
class Source:
    text: str
    file: str | None = None

    def __post_init__(self) -> None:
        if len(self.text) > MAX_SOURCE_CHARS:
            reason = f"the grammar is longer than MAX_SOURCE_CHARS ({MAX_SOURCE_CHARS:,})"
            raise self.error(reason, MAX_SOURCE_CHARS, LimitError)

    def error(
        self, reason: str, offset: int, kind: type[GrammarError] = GrammarError
    ) -> GrammarError:
        line = self.text.count("\n", 0, offset) + 1
        column = offset - self.text.rfind("\n", 0, offset)
        return kind(reason, file=self.file, line=line, column=column)

    def check_nesting(self, depth: int, offset: int) -> None:
        if depth > MAX_NESTING:
            raise self.error(f"nested deeper than MAX_NESTING ({MAX_NESTING})", offset, LimitError)

    def repeat_bounds(self, least: str, most: str, offset: int) -> tuple[int, int | None]:
        """Two counts from their digits. A missing least is zero, a missing most unbounded."""
        low = self._count(least, offset)
        high = self._count(most, offset) if most else None
        if high is not None and high < low:
            raise self.error(f"the repeat's minimum {low} is above its maximum {high}", offset)
        return low, high

    def _count(self, digits: str, offset: int) -> int:
        digits = digits.lstrip("0") or "0"
        if len(digits) > len(str(MAX_REPEAT)) or int(digits) > MAX_REPEAT:
            raise self.error(f"a count is above MAX_REPEAT ({MAX_REPEAT:,})", offset, LimitError)
        return int(digits)


class Scanner:
    """A position in a source, for hand-written parsers."""

    def __init__(self, source: Source, offset: int = 0) -> None:
        self.source = source
        self.offset = offset

    def peek(self) -> str:
        """The next character, or "" at the end."""
        return self.source.text[self.offset : self.offset + 1]

    def take_char(self) -> str:
        char = self.peek()
        self.offset += len(char)
        return char

    def take(self, literal: str) -> bool:
        found = self.source.text.startswith(literal, self.offset)
        if found:
            self.offset += len(literal)
        return found

    def match(self, regex: str) -> re.Match[str] | None:
        found = _compiled(regex).match(self.source.text, self.offset)
        if found:
            self.offset = found.end()
        return found
