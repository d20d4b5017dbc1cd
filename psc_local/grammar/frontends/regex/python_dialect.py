r"""Where Python's `re` goes its own way. `\p{...}`, `\x{...}` and POSIX classes are added."""

import re
import unicodedata
from collections.abc import Callable
from functools import partial

from psc_local.grammar.frontends.regex.parser import Parser
from psc_local.grammar.frontends.regex.tree import TEXT_END, Look, Loop, Node, choice, series
from psc_local.grammar.frontends.regex.unicode import fold_case, ranges_of, shorthand_class
from psc_local.grammar.intermediate.pattern import ANY_CHAR, MAX_CODE_POINT, Chars, Ranges

DOLLAR = Look(series([Loop(Chars(ranges_of("\n")), 0, 1), TEXT_END]))

_HEX_DIGITS = {"x": 2, "u": 4, "U": 8}


class PythonParser(Parser):
    flag_letters = "aimsux"
    line_ends = ranges_of("\n")
    counted_quantifier = r"\{(?!\})([0-9]*)(,?)([0-9]*)\}"
    backreference = r"\\(?![0-7]{3})([1-9][0-9]?)|\(\?P=(\w+)\)|\\k<(\w+)>"

    def shorthand(self, letter: str) -> Ranges:
        return shorthand_class(letter, "a" in self.flags)

    def folding(self) -> Callable[[Ranges], Ranges]:
        return partial(fold_case, ascii_only="a" in self.flags)

    def class_member(self, class_start: int) -> int | Ranges:
        named = self.posix_member("a" in self.flags)
        return super().class_member(class_start) if named is None else named

    def dollar(self) -> Node:
        return DOLLAR

    def class_ends(self, is_first: bool) -> bool:
        return not is_first and self.take("]")

    def check_loose_dash(self, start: int) -> None:
        raise self.source.error("a range cannot start or end with a class", start)

    def skip_comments(self) -> None:
        super().skip_comments()
        while "x" in self.flags and self.match(r"[ \t\n\r\v\f]+|#(?:\\[\s\S]|[^\n])*"):
            super().skip_comments()

    def word_boundary(self, letter: str, start: int) -> Node:
        boundary = super().word_boundary(letter, start)
        if letter == "b" or re.match(r"\B", ""):
            return boundary
        # Before Python 3.14, \B does not match in an empty text.
        some_text = choice([Look(ANY_CHAR), Look(ANY_CHAR, behind=True)])
        return series([boundary, some_text])

    def escaped_char(self, letter: str, start: int, in_class: bool) -> int:
        if letter in _HEX_DIGITS:
            return self._hexadecimal(letter, start)
        if letter in "0123456789":
            return self._octal(start, in_class)
        if letter == "N":
            return self._named(start)
        if letter == "a":
            return 0x07
        if letter.isascii() and letter.isalpha():
            raise self.source.error(f"unknown escape \\{letter}", start)
        return ord(letter)

    def _hexadecimal(self, letter: str, start: int) -> int:
        if self.peek() == "{":
            return self.braced_code_point(start)
        count = _HEX_DIGITS[letter]
        found = self.match(f"[0-9a-fA-F]{{{count}}}")
        if not found or int(found[0], 16) > MAX_CODE_POINT:
            raise self.source.error(f"\\{letter} needs a code point of {count} hex digits", start)
        return int(found[0], 16)

    def _octal(self, start: int, in_class: bool) -> int:
        self.offset = start + 1
        found = self.match("[0-7]{1,3}" if in_class else "0[0-7]{0,2}|[0-7]{3}")
        if not found or int(found[0], 8) > 0o377:
            raise self.source.error(r"an octal escape runs from \0 to \377", start)
        return int(found[0], 8)

    def _named(self, start: int) -> int:
        found = self.match(r"\{([-\w ]+)\}")
        try:
            return ord(unicodedata.lookup(found[1] if found else ""))
        except (KeyError, TypeError):
            raise self.source.error(r"\N needs a character's name in braces", start) from None
