"""An answer as characters to draw: where each token lies, its highlighting and its rows."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from rich.cells import chop_cells
from rich.syntax import Syntax

from psc_local.generation import Step

from .labels import shown

# By the beginning of a Pygments token type; the longer one wins.
_ROLES = {
    ("Comment",): "comment",
    ("Keyword", "Type"): "name",
    ("Keyword", "Constant"): "number",
    ("Keyword",): "keyword",
    ("Literal", "String"): "string",
    ("Literal", "Number"): "number",
    ("Name", "Tag"): "name",
    ("Name", "Class"): "name",
    ("Name", "Function"): "name",
    ("Name", "Builtin"): "name",
}
ROLES = {"plain", "thinking", *_ROLES.values()}


@dataclass(frozen=True, slots=True)
class Row:
    start: int
    end: int
    """The last row of a line includes its line break, or one place past the end of the text."""
    number: int | None
    """Of the answer's line, on its first row only."""


class Page:
    def __init__(self, language: str | None = None) -> None:
        self.text = ""
        self.starts: list[int] = []
        """Where each token's text begins."""
        self.roles: list[str] = ["plain"]
        """Of each character, and of the place after the last."""
        syntax = Syntax("", language or "text")
        self._lexer = syntax.lexer or syntax.default_lexer
        self._answer_start: int | None = None

    def extend(self, steps: Sequence[Step]) -> None:
        for step in steps:
            if self._answer_start is None and not step.thinking:
                self.text += "\n" if self.text and not self.text.endswith("\n") else ""
                self._answer_start = len(self.text)
            self.starts.append(len(self.text))
            self.text += shown(step.text)
        self.roles = ["thinking"] * self.answer_start
        # Lexers know a line comment only by its line break.
        answer = self.text[self.answer_start :] + "\n"
        for _, kind, piece in self._lexer.get_tokens_unprocessed(answer):
            self.roles += [_ROLES.get(kind[:2]) or _ROLES.get(kind[:1], "plain")] * len(piece)
        self.roles += ["plain"] * (len(self.text) + 1 - len(self.roles))

    @property
    def answer_start(self) -> int:
        return len(self.text) if self._answer_start is None else self._answer_start

    def offset_after(self, beginning: str) -> int:
        """The place on the page that follows a beginning of the answer."""
        return self.answer_start + len(shown(beginning))

    def token_at(self, offset: int) -> int:
        return max(0, bisect_right(self.starts, offset) - 1)

    def span_of(self, token: int) -> range:
        """A token that ends inside a character is given that character."""
        start = self.starts[token]
        end = self.starts[token + 1] if token + 1 < len(self.starts) else len(self.text)
        return range(start, max(end, start + 1))

    def rows(self, width: int) -> list[Row]:
        rows, start, number = [], 0, 0
        for line in self.text.split("\n"):
            number += self._answer_start is not None and start >= self._answer_start
            for index, length in enumerate(_row_lengths(line, width)):
                rows.append(Row(start, start + length, None if index or not number else number))
                start += length
        return rows


@lru_cache(4096)
def _row_lengths(line: str, width: int) -> tuple[int, ...]:
    """The space stands for the line break, which is drawn when it is marked."""
    return tuple(map(len, chop_cells(line + " ", max(width, 2))))
