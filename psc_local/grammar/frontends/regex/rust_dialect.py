"""Where Rust's regex crate, which llguidance and Pydantic use, departs from Python's syntax.

What Rust refuses and Python takes, such as a lookahead, is read as in Python.
"""

from collections.abc import Callable
from dataclasses import replace

from psc_local.grammar.frontends.regex.parser import Parser
from psc_local.grammar.frontends.regex.python_dialect import PythonParser
from psc_local.grammar.frontends.regex.tree import ALWAYS, TEXT_END, Look, Loop, Node, series
from psc_local.grammar.frontends.regex.unicode import (
    fold_case_simply,
    library_class,
    posix_class,
    without,
)
from psc_local.grammar.intermediate.pattern import Chars, Ranges, invert_ranges, merge_ranges

_UNICODE_SHORTHANDS = {
    "d": r"\p{Nd}",
    "s": r"\p{White_Space}",
    "w": r"[\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}]",
}
_ASCII_SHORTHANDS = {"d": "digit", "s": "space", "w": "word"}
_CLASS_OPERATORS: dict[str, Callable[[Ranges, Ranges], Ranges]] = {
    "&&": lambda left, right: without(left, invert_ranges(right)),
    "--": without,
    "~~": lambda left, right: merge_ranges(without(left, right) + without(right, left)),
}


class RustParser(PythonParser):
    flag_letters = "aimsuxU"
    counted_quantifier = r"\{(?!\s*\})\s*([0-9]*)\s*(,?)\s*([0-9]*)\s*\}"

    def shorthand(self, letter: str) -> Ranges:
        if "a" in self.flags:
            return posix_class(_ASCII_SHORTHANDS[letter], True) or ()
        return library_class(_UNICODE_SHORTHANDS[letter]) or ()

    def folding(self) -> Callable[[Ranges], Ranges]:
        return super().folding() if "a" in self.flags else fold_case_simply

    def dollar(self) -> Node:
        return TEXT_END

    def word_boundary(self, letter: str, start: int) -> Node:
        return Parser.word_boundary(self, letter, start)

    def set_flags(self, added: str, removed: str, start: int) -> None:
        super().set_flags(added + "a" * ("u" in removed), removed, start)

    def assertion(self) -> Node | None:
        start = self.offset
        if self.peek() == "(" and (found := self.match(r"\(\?([a-zA-Z]*)(?:-([a-zA-Z]+))?\)")):
            self.set_flags(found[1], found[2] or "", start)
            return ALWAYS
        found = self.match(r"\\(?:(<)|>|b\{(?:(start)|end)(-half)?\})")
        if not found:
            return super().assertion()
        word, opens = Chars(self.shorthand("w")), bool(found[1] or found[2])
        outside = Look(word, opens, True, f"the word boundary {found[0]}", start)
        inside = replace(outside, behind=not opens, negated=False)
        return outside if found[3] else series([outside, inside])

    def repeated(self, atom: Node) -> Node:
        """A quantifier may follow another: `a++` is `(a+)+`."""
        self.skip_comments()
        start = self.offset
        bounds = self.quantifier()
        if bounds is None:
            return atom
        with self.nested(start):
            return self.repeated(Loop(atom, *bounds, lazy=self.take("?") != ("U" in self.flags)))

    def character_class(self, start: int) -> Ranges:
        negated = self.take("^")
        with self.nested(start):
            opening = self.match(r"\]|-+")
            ranges = self._union(start, [ord(opening[0][0])] if opening else [])
            while operator := self.match("&&|--|~~"):
                ranges = _CLASS_OPERATORS[operator[0]](ranges, self._union(start, []))
        self.take("]")
        return invert_ranges(ranges) if negated else ranges

    def _union(self, start: int, opening: list[int]) -> Ranges:
        spans = [(code, code) for code in opening]
        classes: set[Ranges] = set()
        self._skip_space()
        while not self.source.text.startswith(("]", "&&", "--", "~~"), self.offset):
            member_start = self.offset
            first = last = self.class_member(start)
            self._skip_space()
            if isinstance(first, int) and self.match(r"-(?![]-])"):
                self._skip_space()
                last = self.class_member(start)
                self._skip_space()
            if not isinstance(first, int):
                classes.add(first)
            elif not isinstance(last, int):
                self.check_loose_dash(member_start)
            elif last < first:
                raise self.source.error("this range runs backwards", member_start)
            else:
                spans.append((first, last))
        return merge_ranges(sum(classes, self.cased(merge_ranges(spans))))

    def class_member(self, class_start: int) -> int | Ranges:
        if (named := self.posix_member(ascii_only=True)) is not None:
            return named
        if self.take("["):
            return self.character_class(self.offset - 1)
        return super().class_member(class_start)

    def _skip_space(self) -> None:
        if "x" in self.flags:
            self.match(r"(?:\s|#[^\n]*)*+")
