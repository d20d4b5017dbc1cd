"""The part of regex syntax that all dialects share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.regex.backreferences import expand_references
from psc_local.grammar.frontends.regex.tree import (
    TEXT_END,
    Choice,
    Group,
    Look,
    Loop,
    Node,
    Reference,
    choice,
    series,
)
from psc_local.grammar.frontends.regex.unicode import posix_class, property_class
from psc_local.grammar.frontends.source import Scanner, Source
from psc_local.grammar.intermediate.pattern import (
    ANY_CHAR,
    MAX_CODE_POINT,
    Chars,
    Ranges,
    invert_ranges,
    merge_ranges,
)

MAX_CLASS_RANGES = 1_000_000

_CONTROL_ESCAPES = {"f": 0x0C, "n": 0x0A, "r": 0x0D, "t": 0x09, "v": 0x0B}
_PLAIN_SPAN = r"[^\\\[\]-](?:-[^\\\[\]-]|(?!-))"
_SIMPLE_QUANTIFIERS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
_REFUSED_GROUPS = {
    "(": "conditional groups",
    ">": "atomic groups",
    "|": "branch reset groups",
    "R": "recursive patterns",
    "&": "recursive patterns",
    "P>": "recursive patterns",
}


class Parser(Scanner, ABC):
    flag_letters: str
    line_ends: Ranges
    counted_quantifier: str
    """A regex with three groups: the minimum, the comma and the maximum."""
    backreference: str
    """A regex whose one matching group is the number or the name."""
    unset_group_matches = False

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.flags: frozenset[str] = frozenset()
        self._depth = 0
        self._class_ranges = 0
        self._groups: list[str | None] = []
        self._references: list[Reference] = []
        self._referenced: set[int] = set()

    def parse(self) -> Node:
        node = self._whole()
        if not self._references:
            return node
        numbers = {reference.group: self._number(reference) for reference in self._references}
        # Again, now that it is known which groups to keep.
        self.offset, self.flags, self._groups = 0, frozenset(), []
        self._referenced = set(numbers.values())
        return expand_references(self._whole(), numbers, self.source, self.unset_group_matches)

    def _number(self, reference: Reference) -> int:
        group = reference.group
        if isinstance(group, str) and group in self._groups:
            return self._groups.index(group) + 1
        if isinstance(group, int) and group <= len(self._groups):
            return group
        raise self.source.error(f"there is no group {group} to refer back to", reference.offset)

    def _whole(self) -> Node:
        self.skip_comments()
        while found := self.match(r"\(\?([a-zA-Z]+)\)"):
            self.set_flags(found[1], "", found.start())
            self.skip_comments()
        node = self._alternatives()
        if self.peek():
            raise self.source.error("this ')' closes nothing", self.offset)
        return node

    @abstractmethod
    def shorthand(self, letter: str) -> Ranges:
        r"""The class `\d`, `\s` or `\w`."""

    @abstractmethod
    def folding(self) -> Callable[[Ranges], Ranges]:
        """What ignoring case does to a class, under the present flags."""

    @abstractmethod
    def escaped_char(self, letter: str, start: int, in_class: bool) -> int:
        """The rest of an escape that stands for one character."""

    @abstractmethod
    def dollar(self) -> Node:
        """What `$` means without the multiline flag."""

    @abstractmethod
    def class_ends(self, is_first: bool) -> bool:
        """Take the closing bracket of a class, if it is next."""

    @abstractmethod
    def check_loose_dash(self, start: int) -> None:
        r"""Called for a dash beside a class escape, as in `[\w-.]`."""

    def skip_comments(self) -> None:
        while self.take("(?#"):
            if not self.match(r"(?s)(?:\\.|[^\\)])*\)"):
                raise self.source.error("this comment is never closed", self.offset - 3)

    def unsupported(self, what: str, offset: int) -> GrammarError:
        return self.source.error(f"{what} are not supported", offset)

    def braced_code_point(self, start: int) -> int:
        found = self.match(r"\{0*([0-9a-fA-F]{1,6})\}")
        if not found or int(found[1], 16) > MAX_CODE_POINT:
            raise self.source.error("expected a code point in hex digits between braces", start)
        return int(found[1], 16)

    def posix_member(self, ascii_only: bool) -> Ranges | None:
        """`[:alpha:]` or its like, if that is next in a class."""
        found = self.match(r"\[:(\^?)([a-z]+):\]")
        if not found:
            return None
        ranges = posix_class(found[2], ascii_only)
        if ranges is None:
            raise self.source.error(f"there is no POSIX class [:{found[2]}:]", found.start())
        self._count_ranges(ranges, found.start())
        return invert_ranges(self.cased(ranges)) if found[1] else self.cased(ranges)

    def word_boundary(self, letter: str, start: int) -> Node:
        word = Chars(self.shorthand("w"))

        def between(word_before: bool, word_after: bool) -> Node:
            before = Look(word, True, not word_before, f"the word boundary \\{letter}", start)
            return series([before, Look(word, negated=not word_after)])

        return choice([between(True, letter == "B"), between(False, letter == "b")])

    def _alternatives(self) -> Node:
        options = [self._series()]
        while self.take("|"):
            options.append(self._series())
        return choice(options)

    def _series(self) -> Node:
        items = []
        self.skip_comments()
        while self.peek() not in ("", "|", ")"):
            start = self.offset
            if self.quantifier():
                raise self.source.error("this quantifier has nothing to repeat", start)
            item = self.assertion() or self.repeated(self._atom())
            items.append(item)
            self.skip_comments()
        return series(items)

    def quantifier(self) -> tuple[int, int | None] | None:
        if self.peek() in _SIMPLE_QUANTIFIERS:
            return _SIMPLE_QUANTIFIERS[self.take_char()]
        if self.peek() == "{" and (found := self.match(self.counted_quantifier)):
            least, comma, most = found.groups()
            return self.source.repeat_bounds(least, most if comma else least, found.start())
        return None

    def repeated(self, atom: Node) -> Node:
        self.skip_comments()
        start = self.offset
        bounds = self.quantifier()
        if bounds is None:
            return atom
        if not self.take("+"):
            return Loop(atom, *bounds, lazy=self.take("?"))
        if not isinstance(atom, Chars):
            raise self.unsupported("possessive quantifiers on more than one character", start)
        least, most = bounds
        exhausted = series([Loop(atom, least, most), Look(atom, negated=True)])
        return exhausted if most is None else Choice((Loop(atom, most, most), exhausted))

    def assertion(self) -> Node | None:
        """What takes no character and no quantifier, if that is next."""
        start = self.offset
        if self.peek() not in "^$\\" or not (found := self.match(r"[$^]|\\[AZzbB]")):
            return None
        anchor = found[0]
        if anchor in (r"\b", r"\B"):
            return self.word_boundary(anchor[1], start)
        by_line = "m" in self.flags and anchor in "^$"
        neighbour = Chars(invert_ranges(self.line_ends)) if by_line else ANY_CHAR
        if anchor in ("^", r"\A"):
            return Look(neighbour, True, True, f"the anchor {anchor}", start)
        if by_line:
            return Look(neighbour, negated=True)
        return self.dollar() if anchor == "$" else TEXT_END

    def _atom(self) -> Node:
        start = self.offset
        if self.peek() in "\\(" and (found := self.match(self.backreference)):
            name = found[found.lastindex or 0]
            fold = self.folding() if "i" in self.flags else None
            group = int(name) if name.isdecimal() and len(name) < 10 else name
            self._references.append(Reference((), group, start, fold))
            return self._references[-1]
        char = self.take_char()
        if char == "(":
            return self._group(start)
        if char == "[":
            return Chars(self.character_class(start))
        if char == ".":
            return ANY_CHAR if "s" in self.flags else Chars(invert_ranges(self.line_ends))
        member = self._escape(start, in_class=False) if char == "\\" else ord(char)
        return Chars(self.cased(((member, member),)) if isinstance(member, int) else member)

    def cased(self, ranges: Ranges) -> Ranges:
        return self.folding()(ranges) if "i" in self.flags else ranges

    @contextmanager
    def nested(self, start: int) -> Iterator[None]:
        self._depth += 1
        self.source.check_nesting(self._depth, start)
        yield
        self._depth -= 1

    def _group(self, start: int) -> Node:
        outer_flags = self.flags
        look = self.match(r"\?(<?)([=!])")
        earlier_groups = len(self._groups)
        if not look and self.take("?"):
            self._group_prefix(start)
        elif not look:
            self._groups.append(None)
        number = len(self._groups) if len(self._groups) > earlier_groups else 0
        with self.nested(start):
            body = self._alternatives()
        self.flags = outer_flags
        if number in self._referenced:
            body = Group((body,), number)
        if not self.take(")"):
            raise self.source.error("this '(' is never closed", start)
        return Look(body, bool(look[1]), look[2] == "!", "a lookbehind", start) if look else body

    def _group_prefix(self, start: int) -> None:
        for prefix, what in _REFUSED_GROUPS.items():
            if self.take(prefix):
                raise self.unsupported(what, start)
        if found := self.match(r"([a-zA-Z]*)(?:-([a-zA-Z]+))?:"):
            self.set_flags(found[1], found[2] or "", start)
        elif self.match(r"[a-zA-Z]+\)"):
            raise self.source.error("global flags must come first; write (?flags:...)", start)
        elif found := self.match(r"P?<(?!\d)([\w$]+)>"):
            self._groups.append(found[1])
        else:
            raise self.source.error("unknown group syntax or bad group name after '(?'", start)

    def set_flags(self, added: str, removed: str, start: int) -> None:
        for letter in added + removed:
            if letter not in self.flag_letters:
                raise self.source.error(f"the flag '{letter}' is not supported", start)
        flags = self.flags - {"a"} if "u" in added else self.flags
        self.flags = flags.union(added).difference(removed)

    def character_class(self, start: int) -> Ranges:
        negated = self.take("^")
        spans: list[tuple[int, int]] = []
        classes: set[Ranges] = set()
        while not self.class_ends(is_first=not spans and not classes):
            member_start = self.offset
            # Tables of names' characters have thousands of these.
            if (plain := self.match(_PLAIN_SPAN)) and plain[0][0] <= plain[0][-1]:
                spans.append((ord(plain[0][0]), ord(plain[0][-1])))
                continue
            self.offset = member_start
            members = [self.class_member(start)]
            if self.peek() == "-" and self.match(r"-(?!\])"):
                first, last = members[0], self.class_member(start)
                if isinstance(first, int) and isinstance(last, int):
                    if last < first:
                        raise self.source.error("this range runs backwards", member_start)
                    spans.append((first, last))
                    continue
                self.check_loose_dash(member_start)
                members += [ord("-"), last]
            spans += [(member, member) for member in members if isinstance(member, int)]
            classes.update(member for member in members if not isinstance(member, int))
        ranges = merge_ranges(sum(classes, self.cased(merge_ranges(spans))))
        return invert_ranges(ranges) if negated else ranges

    def class_member(self, class_start: int) -> int | Ranges:
        char = self.take_char()
        if not char:
            raise self.source.error("this '[' is never closed", class_start)
        return self._escape(self.offset - 1, in_class=True) if char == "\\" else ord(char)

    def _escape(self, start: int, in_class: bool) -> int | Ranges:
        letter = self.take_char()
        if not letter:
            raise self.source.error("the pattern ends with a backslash", start)
        if letter in "dswpDSWP":
            kind = letter.lower()
            ranges = self._property(start) if kind == "p" else self.shorthand(kind)
            self._count_ranges(ranges, start)
            return ranges if letter == kind else invert_ranges(ranges)
        if letter == "b":
            return 0x08
        if letter in _CONTROL_ESCAPES:
            return _CONTROL_ESCAPES[letter]
        return self.escaped_char(letter, start, in_class)

    def _count_ranges(self, ranges: Ranges, start: int) -> None:
        self._class_ranges += len(ranges)
        if self._class_ranges > MAX_CLASS_RANGES:
            reason = f"the classes hold more than MAX_CLASS_RANGES ({MAX_CLASS_RANGES:,}) ranges"
            raise self.source.error(reason, start, LimitError)

    def _property(self, start: int) -> Ranges:
        found = self.match(r"\{([^{}]*)\}|([A-Z])")
        if not found:
            raise self.source.error(r"expected a property in braces, as in \p{L}", start)
        name = found[2] or found[1]
        ranges = property_class(name)
        if ranges is None:
            raise self.source.error(f"there is no Unicode script or property {name!r}", start)
        return self.cased(ranges)
