"""The words and marks of a Lark file, and what may stand between them."""

import json
import re
from typing import Any

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.lark.tree import Place
from psc_local.grammar.frontends.source import Scanner, Source

RULE = r"_?[a-z](?:[_a-z0-9]|-(?!>))*+"
TERMINAL = r"_?[A-Z](?:[_A-Z0-9]|-(?!>))*+"
NAME = f"{RULE}|{TERMINAL}"
STRING = r'"(?:\\.|[^"\\\n])*+"i?'
REGEX = r"/(?:\\[\s\S]|[^/\\])++/[imslux]*"

_GAP = re.compile(r"(?:[ \t]+|\\ *\n)*+(?:\s*+(?=//|#))?+(?P<comment>(?://|#)[^\n]*)?")


class LarkScanner(Scanner):
    """Always stands at a word, a mark, a line break or the end."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.comments: list[Place] = []
        self.skip_gap()

    @property
    def place(self) -> Place:
        return Place(self.source, self.offset)

    def skip_gap(self) -> None:
        while (gap := _GAP.match(self.source.text, self.offset)) and gap[0]:
            self.offset = gap.end()
            if gap["comment"]:
                self.comments.append(Place(self.source, gap.start("comment")))

    def word(self, regex: str) -> str | None:
        found = self.match(regex)
        if found is None:
            return None
        self.skip_gap()
        return found[0]

    def mark(self, literal: str) -> bool:
        found = self.take(literal)
        if found:
            self.skip_gap()
        return found

    def need_word(self, regex: str, what: str) -> str:
        found = self.word(regex)
        if found is None:
            raise self.unexpected(what)
        return found

    def need_mark(self, literal: str) -> None:
        if not self.mark(literal):
            raise self.unexpected(repr(literal))

    def unexpected(self, wanted: str) -> GrammarError:
        rest = self.source.text[self.offset : self.offset + 20].partition("\n")[0]
        found = repr(rest) if rest else "line end"
        return self.place.error(f"unexpected {found}; expected {wanted}")

    def json(self) -> tuple[Any, str]:
        """A JSON value, and its text."""
        self.match(r"\s*")
        start = self.offset
        try:
            value, self.offset = json.JSONDecoder().raw_decode(self.source.text, start)
        except json.JSONDecodeError as error:
            raise self.source.error(f"this is not JSON: {error.msg}", error.pos) from None
        except (RecursionError, ValueError):
            reason = "this JSON nests too deeply, or has too long a number"
            raise self.source.error(reason, start, LimitError) from None
        text = self.source.text[start : self.offset]
        self.skip_gap()
        return value, text
