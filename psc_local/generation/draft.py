"""The answer while it is being written, without a grammar and with one."""

import codecs
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from time import perf_counter
from typing import Self

import numpy as np

from psc_local._core import Matcher
from psc_local.constraint.bitmask import Bitmask, contains, first_token, tokens_of
from psc_local.errors import GenerationError
from psc_local.generation.token_classes import TokenClasses
from psc_local.generation.tokenizer import Tokenizer
from psc_local.generation.whitespace import only_whitespace_follows, run_bound

# How much earlier text decides how forced text is tokenised.
_CONTEXT_BYTES = 32


class Refusal(Enum):
    TOO_LONG = auto()
    NO_WAY_TO_CLOSE = auto()


class Draft:
    """Text that grows a token at a time. A token is taken, and then confirmed or undone."""

    def __init__(
        self, classes: TokenClasses, tokens: Sequence[int] = (), *, fenced: bool = False
    ) -> None:
        self.tokens = list(tokens)
        self.data = bytearray().join(classes.spellings[token] for token in tokens)
        """The tokens' bytes."""
        self.mask: Bitmask | None = None
        self.allowed: int | None = None
        self.mask_seconds = 0.0
        """Spent on masks since the writer last set it to zero."""
        self.closing: list[int] | None = None
        """Tokens that complete the text, and fit in those that are left."""
        self._classes = classes
        self.is_fenced = fenced
        self._decoded = len(self.data)
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._healing: Bitmask | None = None

    def reopen(self) -> None:
        """Let the model choose the last token again, or a longer one: `Pri`, `Print`."""
        self._healing = self._classes.starting_with(self._classes.spellings[self.tokens[-1]])
        self.undo()

    @property
    def is_healing(self) -> bool:
        return len(self.data) < self._decoded

    def take(self, token: int) -> None:
        self.tokens.append(token)
        self.data += self._classes.spellings[token]

    def undo(self) -> None:
        del self.data[len(self.data) - len(self._classes.spellings[self.tokens.pop()]) :]

    def confirm(self, tokens_left: int) -> Refusal | None:
        """Whether the answer can be closed in the tokens that are left after the last."""
        return None

    def new_text(self) -> str:
        """The characters that were completed since the last call."""
        data, self._decoded = self.data[self._decoded :], len(self.data)
        return self._decoder.decode(data)

    def fork(self) -> Self:
        """A copy to try guesses on."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        other.tokens, other.data, other.mask_seconds = [], self.data.copy(), 0.0
        return other

    def foresee(self, tokens: Iterable[int]) -> None:
        """Do now what these tokens will need if they come next."""

    def allows(self, token: int) -> bool:
        return True

    def is_complete(self) -> bool:
        return True

    def needs_the_model(self) -> bool:
        """A quick test without the mask. If True, the text goes on, and no text is forced."""
        return True

    def compute_mask(self) -> None:
        self.mask = self._healing if self.is_healing else None

    def is_over(self) -> bool:
        return False

    def forced_token(self) -> int | None:
        """The next token, if the grammar and the model's tokenisation leave no choice."""
        return None

    def likely_token(self) -> int | None:
        """After `forced_token`: the usual start of forced text that could be spelled otherwise."""
        return None

    def before_line_break(self, wanted: int, chosen: int) -> int | None:
        """The longest allowed start of a blocked token that ends a line, if `chosen` strays."""
        spellings = self._classes.spellings
        if (
            self.mask is None
            or not spellings[wanted].endswith(b"\n")
            or contains(self.mask, wanted)
        ):
            return None
        text, other = spellings[wanted].rstrip(), spellings[chosen]
        if other.startswith(text) or (other and text.startswith(other)):
            return None
        agreeing = tokens_of(self.mask & self._classes.agreeing_with(text)).tolist()
        starts = (token for token in agreeing if text.startswith(spellings[token]))
        visible = (token for token in starts if spellings[token].strip())
        return max(visible, key=lambda token: len(spellings[token]), default=None)

    def adjust_mask_for_sampling(self) -> None:
        pass

    def position(self) -> tuple[tuple[str, ...], int]:
        """The terminals that may come next, and how much of the stack decided the mask."""
        return (), 0

    def is_ended_by(self, token: int) -> bool:
        classes = self._classes
        ends = token in classes.ends or (token in classes.fences and self._fence_can_close())
        return ends and self.is_complete()

    def _fence_can_close(self) -> bool:
        starts_line = not self.data or self.data.endswith(b"\n")
        return self.is_fenced and starts_line and not self.is_healing


class ConstrainedDraft(Draft):
    mask: Bitmask

    def __init__(
        self,
        matcher: Matcher,
        classes: TokenClasses,
        tokenizer: Tokenizer,
        tokens: Sequence[int],
        *,
        fenced: bool,
    ) -> None:
        """The matcher has taken the tokens."""
        super().__init__(classes, tokens, fenced=fenced)
        self.matcher = matcher
        self.mask = np.empty_like(classes.visible)
        self._tokenizer = tokenizer
        self._forced: list[int] = []
        self._keeps_closing = self.avoids_dead_ends = False
        self._foreseen: list[tuple[int, list[int] | None]] = []  # with closings; the next last
        self._continuations = list(classes.visible_bytes)

    def keep_closable(self) -> None:
        self._keeps_closing = True
        self.closing = self.matcher.shortest_completion()

    def reopen(self) -> None:
        if self.closing is not None:
            self.closing.insert(0, self.tokens[-1])
        super().reopen()

    def take(self, token: int) -> None:
        if not self.matcher.advance(token):
            raise GenerationError(f"the grammar refused token {token}, which its mask allowed")
        self.tokens.append(token)
        self.data += self._classes.spellings[token]
        if self._forced:
            self._forced = self._forced[1:] if self._forced[0] == token else []

    def undo(self) -> None:
        super().undo()
        self.matcher.rollback(1)
        self._forced = []

    def confirm(self, tokens_left: int) -> Refusal | None:
        token, foreseen = self.tokens[-1], self._foreseen.pop() if self._foreseen else None
        if foreseen and foreseen[0] != token:
            foreseen, self._foreseen = None, []
        if self.closing and self.closing[0] == token:
            del self.closing[0]
        elif self._keeps_closing:
            closing = foreseen[1] if foreseen else self.matcher.shortest_completion()
            if closing is not None and len(closing) <= tokens_left:
                self.closing = closing
            elif self.closing is not None:
                self._foreseen = []
                return Refusal.NO_WAY_TO_CLOSE if closing is None else Refusal.TOO_LONG
        elif self.avoids_dead_ends and self.matcher.shortest_completion() is None:
            return Refusal.NO_WAY_TO_CLOSE
        return None

    def fork(self) -> Self:
        other = super().fork()
        other.matcher, other.mask = self.matcher.fork(), np.empty_like(self.mask)
        return other

    def foresee(self, tokens: Iterable[int]) -> None:
        ahead, self._foreseen = self.fork(), []
        for token in tokens:
            ahead.take(token)
            ahead.compute_mask()  # which leaves it in the constraint's cache
            if self._keeps_closing:
                self._foreseen.insert(0, (token, ahead.matcher.shortest_completion()))
        self.mask_seconds += ahead.mask_seconds

    def allows(self, token: int) -> bool:
        """Unlike the matcher's own, this computes no mask."""
        return self.matcher.fork().advance(token)

    def is_complete(self) -> bool:
        return self.matcher.is_complete()

    def needs_the_model(self) -> bool:
        if self.matcher.forced_bytes(1):
            return False
        if not self.matcher.is_complete():
            return True
        continuations = self._continuations
        for place, token in enumerate(continuations):
            if self.allows(token):
                continuations[0], continuations[place] = token, continuations[0]
                return True
        return False

    def compute_mask(self) -> None:
        start = perf_counter()
        self.matcher.fill_bitmask(self.mask)
        self.mask_seconds += perf_counter() - start
        self.allowed = self.matcher.allowed_count()
        if self._healing is not None and self.is_healing:
            self.mask &= self._healing

    def is_over(self) -> bool:
        return (
            not self.is_healing
            and self.matcher.is_complete()
            and only_whitespace_follows(self.matcher, self.mask, self._classes)
        )

    def forced_token(self) -> int | None:
        if self.allowed == 1:
            return first_token(self.mask)
        forced = b"" if self.is_healing else self.matcher.forced_bytes()
        if not forced:
            return None
        if not self._forced:
            # A last space belongs to the word after it, also when it ends an indentation.
            before = bytes(self.data[-_CONTEXT_BYTES:])
            self._forced = self._tokenizer.after(before, forced.removesuffix(b" "))
        if not self._forced or not contains(self.mask, self._forced[0]):
            return None
        # An allowed token that reaches past the forced text is a choice for the model to make.
        spellings = self._classes.spellings
        merges = any(len(spellings[token]) > len(forced) for token in tokens_of(self.mask).tolist())
        return None if merges else self._forced[0]

    def likely_token(self) -> int | None:
        return self._forced[0] if self._forced else None

    def adjust_mask_for_sampling(self) -> None:
        """Bound whitespace, and let the closing fence through just where the text is complete."""
        if not self.is_healing and (bound := run_bound(self.data, self._classes)) is not None:
            self.narrow(bound)
        if self._fence_can_close():
            if self.matcher.is_complete():
                self.mask |= self._classes.fence_mask
            else:
                self.narrow(~self._classes.fence_mask)

    def narrow(self, wanted: Bitmask) -> bool:
        """A preference only: it gives way where the grammar allows nothing else."""
        possible = bool((self.mask & wanted).any())
        if possible:
            self.mask &= wanted
        return possible

    def position(self) -> tuple[tuple[str, ...], int]:
        return tuple(self.matcher.expected_terminals()), self.matcher.stack_depth_read()
