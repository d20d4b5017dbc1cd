"""A small model may write digits, or go round in a cycle, until no tokens are left for the rest."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import cycle
from operator import itemgetter

from psc_local.generation.draft import ConstrainedDraft
from psc_local.generation.token_classes import WHITESPACE, TokenClasses

MAX_DIGITS = 40  # a 128-bit number has 39
MAX_REPEATING_DIGITS = 20  # a 64-bit one has 20
LEAST_REPEATS = 8
# A cycle that does not nest may be data. It gets a third of the limit, within these bounds.
LEAST_CYCLE_TOKENS, MOST_CYCLE_TOKENS = 48, 192
MOST_NAMED_LEVELS = 50

_DIGITS = [b"%d" % digit for digit in range(10)]
_LEAST_CYCLE_BYTES = 24
_LONGEST_UNIT = 1024
_WATCHED_REPEATS = 4
_REPEATING_END = re.compile(rb"(?=\d{12}$)(\d{1,4})\1+$|(\d{5,7})\2$")
_BEFORE_A_VALUE = re.compile(rb"[:\[,]\s*-?[\d.eE+-]*$")
_COUNT = re.compile(rb"(?<!\d)(?<!\d[-:/.])\d{1,6}(?![-:/.]?\d)")  # not part of a date or a price
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+|\d+")


class Runaways:
    """Narrows the mask where the text runs away, unless the prompt or the grammar asks for it."""

    def __init__(
        self, draft: ConstrainedDraft, classes: TokenClasses, prompt: Sequence[int], limit: int
    ) -> None:
        self.breaking: str | None = None
        """What the mask was last narrowed for, as a sentence."""
        self._draft = draft
        self._classes = classes
        self._prompt_tokens = prompt
        self._limit = limit
        self._seen = len(draft.data)
        self._visible = bytearray()  # indentation grows with nesting, so whitespace does not count
        self._watched: list[tuple[int, int, int]] = []  # visible bytes, tokens, depth
        self._accounted: dict[bytes, int] = {}
        self._way_out = 0, b""  # where it began, and its text

    def narrow(self) -> None:
        """Call this where the model is about to choose."""
        data = self._draft.data
        self._visible += data[self._seen :].translate(None, WHITESPACE)
        self._seen = len(data)
        if self._way_out[1] and self._follow_way_out():
            return
        self.breaking = None
        if not (data[-MAX_REPEATING_DIGITS:].isdigit() and self._end_number()):
            self._watch_for_a_cycle()

    def _end_number(self) -> bool:
        draft, data = self._draft, bytes(self._draft.data)
        before = data.rstrip(b"0123456789")
        digits = data[len(before) :]
        most = MAX_REPEATING_DIGITS if _REPEATING_END.search(digits[-14:]) else MAX_DIGITS
        is_quoted = re.sub(rb"\\.", b"", before).count(b'"') % 2
        is_number = not is_quoted and (draft.is_fenced or _BEFORE_A_VALUE.search(before[-200:]))
        if len(digits) < most or not is_number or self._closing()[:1].isdigit():
            return False
        if digits in self._prompt or not draft.narrow(~self._classes.starting_with(*_DIGITS)):
            return False
        self.breaking = f"a runaway number was ended after {len(digits)} digits"
        return True

    def _watch_for_a_cycle(self) -> None:
        unit, repeats = _cycle_at_end(self._visible)
        if repeats < _WATCHED_REPEATS or self._draft.closing is None:
            self._watched.clear()
            return
        # The depth is the length of the shortest way to finish.
        length, closing = len(self._visible), self._closing()
        self._watched.append((length, len(self._draft.tokens), len(closing)))
        first_length, first_count, _ = self._watched[0]
        rounds = (length - first_length) / len(unit)
        if repeats < LEAST_REPEATS or rounds < 2:
            return
        last, earlier = (self._depths(end, len(unit)) for end in (length, length - len(unit)))
        growth = min(last) - min(earlier)
        tokens_a_round = (len(self._draft.tokens) - first_count) / rounds
        if growth > 0 and repeats > self._asked_for(unit, MOST_NAMED_LEVELS):
            self.breaking = f"a runaway was closed after nesting {_shown(unit)} {repeats} times"
            self._leave(closing[: len(closing) - min(last) + growth * (repeats - 1)])
        # Rounds that bring the end nearer are the grammar's wish, as under `minItems`.
        elif (
            growth == 0
            and _ends_an_item(last)
            and repeats * tokens_a_round >= self._allowance
            and repeats > self._asked_for(unit, self._limit / tokens_a_round)
        ):
            self.breaking = f"a runaway was ended after repeating {_shown(unit)} {repeats} times"
            self._leave(_until_it_differs(closing, unit))

    @property
    def _allowance(self) -> int:
        return min(max(self._limit // 3, LEAST_CYCLE_TOKENS), MOST_CYCLE_TOKENS)

    def _depths(self, end: int, period: int) -> list[int]:
        """In the round up to `end`, or else just before it, since a token may hold many rounds."""
        stop = bisect_right(self._watched, end, key=itemgetter(0))
        start = min(bisect_right(self._watched, end - period, key=itemgetter(0)), stop - 1)
        return [depth for _, _, depth in self._watched[start:stop]]

    def _asked_for(self, unit: bytes, most: float) -> int:
        """The repeats that the prompt accounts for: by a number, or by repeating their words."""
        if unit not in self._accounted:
            counts = self._prompt_words
            named = map(int, _COUNT.findall(self._prompt))
            shown = (counts[word] for word in _WORD.findall(unit * 2))
            copied = _longest_run(self._prompt.translate(None, WHITESPACE), unit)
            self._accounted[unit] = max([copied, *(n for n in (*named, *shown) if n <= most)])
        return self._accounted[unit] + 1

    def _leave(self, way_out: bytes) -> None:
        self._way_out = len(self._draft.data), way_out
        if not way_out:
            self._draft.narrow(self._classes.end_mask)
        self._follow_way_out()

    def _follow_way_out(self) -> bool:
        start, way_out = self._way_out
        rest = way_out[len(self._draft.data) - start :]
        if rest and self._draft.narrow(self._classes.agreeing_with(rest)):
            return True
        self._way_out = 0, b""
        self._watched.clear()
        return False

    def _closing(self) -> bytes:
        return b"".join(self._classes.spellings[token] for token in self._draft.closing or ())

    @cached_property
    def _prompt(self) -> bytes:
        return b"".join(self._classes.spellings[token] for token in self._prompt_tokens)

    @cached_property
    def _prompt_words(self) -> Counter[bytes]:
        return Counter(_WORD.findall(self._prompt))


def _cycle_at_end(text: bytearray) -> tuple[bytes, int]:
    """The unit that the text ends by repeating, and how many times it stands there."""
    end = len(text)
    earliest = max(0, end - _LONGEST_UNIT - _LEAST_CYCLE_BYTES)
    found = text.rfind(text[-_LEAST_CYCLE_BYTES:], earliest, end - 1)
    if found < 0 or end <= _LEAST_CYCLE_BYTES:
        return b"", 0
    unit = bytes(text[found + _LEAST_CYCLE_BYTES :])
    repeats = 1
    while text.endswith(unit, 0, end - repeats * len(unit)):
        repeats += 1
    return unit, repeats


def _ends_an_item(depths: list[int]) -> bool:
    """Whether a round ends at its least depth, and just before the next one goes deeper."""
    return depths[-1] == min(depths) and (depths[0] > depths[-1] or max(depths) == depths[-1])


def _until_it_differs(closing: bytes, unit: bytes) -> bytes:
    """As much of the closing as it takes to part from the cycle."""
    following = cycle(unit)
    for length, byte in enumerate(closing, 1):
        if byte not in WHITESPACE and byte != next(following):
            return closing[:length]
    return closing


def _longest_run(text: bytes, unit: bytes) -> int:
    runs = re.findall(b"(?:%s)+" % re.escape(unit), text)
    return max(map(len, runs), default=0) // len(unit)


def _shown(unit: bytes) -> str:
    return repr(unit[:40].decode(errors="ignore") + "…" * (len(unit) > 40))
