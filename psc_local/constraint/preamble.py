"""Follows a turn from the end of its prompt to where the answer starts."""

import codecs
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cached_property
from typing import TypeAlias

from psc_local.constraint.bitmask import Bitmask, bitmask_of
from psc_local.constraint.reasoning import Reasoning
from psc_local.vocabulary import Vocabulary

Tokenize: TypeAlias = Callable[[str], list[int]]

_TAIL_TOKENS = 96


def prompt_tail(prompt: Sequence[int], vocabulary: Vocabulary) -> str:
    """The end of a prompt, with special tokens spelled out."""
    tail = prompt[-_TAIL_TOKENS:]
    names = {token: name for name, token in vocabulary.special_tokens.items() if token in tail}
    pieces = (vocabulary.token_bytes(token) or names.get(token, "").encode() for token in tail)
    return b"".join(pieces).decode(errors="replace")


class Markers:
    """A family's `Reasoning` in the tokens of one vocabulary."""

    def __init__(self, reasoning: Reasoning, vocabulary: Vocabulary, tokenize: Tokenize) -> None:
        self.reasoning = reasoning
        self.vocabulary = vocabulary
        self.tokenize = tokenize
        self.opening = tokenize(reasoning.opening)
        self.closing = tokenize(reasoning.closing)
        self.direct = tokenize(reasoning.direct)
        self.closes_in_text = len(self.closing) > 1 and all(
            map(vocabulary.token_bytes, self.closing)
        )
        """The closing tag has no token of its own, so the model may split it in any way."""
        self._masks: dict[bytes, Bitmask] = {}

    def inside(self, text: bytes) -> Bitmask:
        """What may follow this reasoning: no end, and no token that reaches into the answer."""
        if not self.closes_in_text:
            return self._text_or_closing
        closing = self.reasoning.closing.encode()
        starts = (closing[:length] for length in reversed(range(len(closing))))
        begun = next(start for start in starts if text.endswith(start))
        if begun not in self._masks:
            size, spell = len(self.vocabulary), self.vocabulary.token_bytes
            past = (t for t in range(size) if (begun + spell(t)).partition(closing)[2].strip())
            self._masks[begun] = self._text_or_closing & ~bitmask_of(past, size)
        return self._masks[begun]

    @cached_property
    def _text_or_closing(self) -> Bitmask:
        vocabulary = self.vocabulary
        text = {token for token in range(len(vocabulary)) if vocabulary.token_bytes(token)}
        tag = vocabulary.token_id(self.reasoning.opening.strip())
        return bitmask_of(text - vocabulary.end_tokens - {tag} | {self.closing[0]}, len(vocabulary))


class _Phase(Enum):
    OPENING = auto()
    THINKING = auto()
    CLOSING = auto()
    OVER = auto()


class Preamble:
    """Until it `is_over`, give `take` the `forced` token, or else one sampled under `mask`; but
    while it `is_choosing`, give `choose` the likeliest token. Then `lead` leads into the answer."""

    def __init__(self, markers: Markers, prompt: Sequence[int]) -> None:
        self.lead: list[int] = []
        self.is_cut_short = False
        """The budget is spent, so the closing tag is forced."""
        self._markers = markers
        self._budget = 0
        self._opening: list[int] = []
        self._direct: list[int] = []
        self._closing: list[int] = []
        self._may_skip = False
        self._data = bytearray()
        self._shown = 0
        self._text = ""
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._after = "\n\n" if markers.reasoning.after is None else markers.reasoning.after
        self._phase = self._begin(prompt_tail(prompt, markers.vocabulary))
        self.reserve = len(self.lead)
        """The most tokens that the markers take, `lead` included."""
        if not self.is_over:
            block = len(self._opening) + len(markers.closing) + len(markers.tokenize(self._after))
            self.reserve = max(block, len(self._direct))

    def _begin(self, tail: str) -> _Phase:
        markers, reasoning, end = self._markers, self._markers.reasoning, tail.rstrip()
        if reasoning.opening and end.endswith(reasoning.opening.strip()):
            return _Phase.THINKING
        if end.endswith(reasoning.closing) and not reasoning.header.endswith(reasoning.closing):
            if (reasoning.after or "").strip():
                self.lead = markers.tokenize(self._after)
            elif tail == end:
                self.lead = markers.tokenize(reasoning.after_empty)
            return _Phase.OVER
        if not end.endswith(reasoning.header):
            return _Phase.OVER
        if not reasoning.opening:
            self.lead = markers.direct
            return _Phase.OVER
        self._opening, self._direct = list(markers.opening), list(markers.direct)
        self._may_skip = True
        return _Phase.OPENING

    @property
    def is_over(self) -> bool:
        return self._phase is _Phase.OVER

    @property
    def reasoning(self) -> str:
        return self._text.strip()

    @property
    def budget(self) -> int:
        """The tokens of reasoning that are left. Set it before the first token."""
        return self._budget

    @budget.setter
    def budget(self, tokens: int) -> None:
        self._budget = tokens
        if tokens <= 0 and self._phase is _Phase.OPENING:
            self._end(self._direct)
        elif tokens <= 0 and self._phase is _Phase.THINKING:
            self._end(self._markers.closing + self._markers.tokenize(self._after))

    @property
    def is_choosing(self) -> bool:
        """Whether the ways with and without reasoning part here."""
        return (
            self._may_skip
            and self._phase is _Phase.OPENING
            and (self._opening[:1] != self._direct[:1])
        )

    @property
    def ways(self) -> tuple[int, int | None]:
        """While it is choosing: the next token with reasoning, and without (None: the answer's)."""
        return self._opening[0], self._direct[0] if self._direct else None

    def choose(self, likeliest: int) -> None:
        thinking, direct = self.ways
        self._may_skip = False
        if likeliest == direct or (direct is None and likeliest != thinking):
            self._end(self._direct)

    @property
    def forced(self) -> int | None:
        if self._phase is _Phase.OPENING and not self.is_choosing:
            return self._opening[0]
        return self._closing[0] if self._phase is _Phase.CLOSING else None

    @property
    def mask(self) -> Bitmask | None:
        if self._phase is not _Phase.THINKING:
            return None
        return self._markers.inside(bytes(self._data[self._shown :]))

    def take(self, token: int) -> str:
        """The reasoning that the token adds. Tags and labels are none."""
        markers = self._markers
        if self._phase is _Phase.OPENING:
            self._opening, self._direct = self._opening[1:], self._direct[1:]
            if not self._opening:
                self._phase = _Phase.THINKING
        elif self._phase is _Phase.CLOSING:
            self._close_with(self._closing[1:])
        elif token == markers.closing[0] and not markers.closes_in_text:
            self._close_with(markers.closing[1:])
        else:
            return self._think(markers.vocabulary.token_bytes(token))
        return ""

    def _think(self, spelling: bytes) -> str:
        markers, data = self._markers, self._data
        data += spelling
        self._budget -= 1
        closing = markers.reasoning.closing.encode() if markers.closes_in_text else b""
        if closing and (end := data.find(closing, self._shown)) >= 0:
            blank = data[end + len(closing) :].decode()
            rest = (
                self._after[len(blank) :] if self._after.startswith(blank) else self._after.lstrip()
            )
            self._end(markers.tokenize(rest))
            return self._show(end)
        begun = max((n for n in range(len(closing)) if data.endswith(closing[:n])), default=0)
        if self._budget <= 0:
            self.is_cut_short = True
            rest = closing[begun:].decode(errors="ignore")
            self._close_with(markers.tokenize(rest) if begun and rest else markers.closing)
        return self._show(len(data) - begun)

    def _show(self, end: int) -> str:
        text = self._decoder.decode(bytes(self._data[self._shown : end]))
        self._shown = max(self._shown, end)
        text = text if self._text else text.lstrip()
        self._text += text
        return text

    def _close_with(self, tokens: list[int]) -> None:
        self._closing, self._phase = tokens, _Phase.CLOSING
        if not tokens:
            self._end(self._markers.tokenize(self._after))

    def _end(self, lead: list[int]) -> None:
        self.lead, self._phase = lead, _Phase.OVER
