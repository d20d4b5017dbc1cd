"""The answer while it is being written, without a grammar and with one."""

import codecs
from enum import Enum, auto
from time import perf_counter

import numpy as np

from psc_local.constraint.bitmask import Bitmask, bitmask_of, contains, first_token, tokens_of
from psc_local.constraint.constraint import Constraint
from psc_local.errors import GenerationError, InputError
from psc_local.generation.token_classes import TokenClasses
from psc_local.generation.tokenizer import Tokenizer
from psc_local.generation.whitespace import only_whitespace_follows, run_bound

# How much earlier text decides how forced text is tokenised.
_CONTEXT_BYTES = 32


class Draft:
    """Text that grows a token at a time."""

    def __init__(self, classes: TokenClasses, prefix: str = "", *, fenced: bool = False) -> None:
        self.text = prefix
        self._classes = classes
        self._fenced = fenced
        self._data = bytearray(prefix.encode())
        self._repeated = 0  # bytes of the prefix that the next token spells again
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")

    def append(self, token: int) -> str:
        """The characters that the token completes."""
        data = self._classes.spellings[token][self._repeated :]
        self._repeated = 0
        self._data += data
        text = self._decoder.decode(data)
        self.text += text
        return text

    def is_ended_by(self, token: int) -> bool:
        classes = self._classes
        return token in classes.ends or (token in classes.fences and self._fence_can_close())

    def _fence_can_close(self) -> bool:
        return self._fenced and not self._repeated and bytes(self._data[-1:]) in (b"", b"\n")


class Refusal(Enum):
    TOO_LONG = auto()
    NO_WAY_TO_CLOSE = auto()


class ConstrainedDraft(Draft):
    """While `closing` is not None, its tokens complete the text and fit in the tokens left."""

    def __init__(
        self,
        constraint: Constraint,
        classes: TokenClasses,
        tokenizer: Tokenizer,
        prefix: str,
        *,
        fenced: bool,
    ) -> None:
        super().__init__(classes, prefix, fenced=fenced)
        self.matcher = constraint.matcher()
        self.mask: Bitmask = np.empty_like(classes.visible)
        self.closing: list[int] | None = None
        self.prefix_tokens = tokenizer.continuation(prefix)
        self._tokenizer = tokenizer
        self._forced: list[int] = []
        self._healing: Bitmask | None = None
        self._keeps_closing = False
        if tokenizer.spelling(self.prefix_tokens) != self._data:
            raise InputError("the model's tokenizer cannot spell the prefix exactly")
        if not all(map(self.matcher.advance, self.prefix_tokens)):
            reason = constraint.grammar.first_error(prefix)
            raise InputError(f"the prefix cannot begin a valid answer: {reason}")

    def keep_closable(self) -> None:
        self._keeps_closing = True
        self.closing = self.matcher.shortest_completion()

    def reopen_prefix(self) -> None:
        """Let the model choose the prefix's last token again, or a longer one: `Pri`, `Print`."""
        last = self.prefix_tokens.pop()
        spelling = self._classes.spellings[last]
        self.matcher.rollback(1)
        self._repeated = len(spelling)
        self._healing = bitmask_of(
            self._classes.starting_with(spelling), len(self._classes.spellings)
        )
        if self.closing is not None:
            self.closing.insert(0, last)

    def compute_mask(self) -> float:
        """Fill `mask` from the grammar, and return the seconds that took."""
        start = perf_counter()
        self.matcher.fill_bitmask(self.mask)
        seconds = perf_counter() - start
        if self._repeated and self._healing is not None:
            self.mask &= self._healing
        return seconds

    def is_over(self) -> bool:
        return (
            not self._repeated
            and self.matcher.is_complete()
            and only_whitespace_follows(self.matcher, self.mask, self._classes)
        )

    def adjust_mask_for_sampling(self) -> None:
        """Bound whitespace, and let the closing fence through just where the text is complete."""
        if not self._repeated and (bound := run_bound(self._data, self._classes)) is not None:
            self._narrow(bound)
        if self._fence_can_close():
            if self.matcher.is_complete():
                self.mask |= self._classes.fence_mask
            else:
                self._narrow(~self._classes.fence_mask)

    def is_ended_by(self, token: int) -> bool:
        return super().is_ended_by(token) and self.matcher.is_complete()

    def _narrow(self, wanted: Bitmask) -> None:
        """A preference only: it gives way where the grammar allows nothing else."""
        if (self.mask & wanted).any():
            self.mask &= wanted

    def forced_token(self, allowed: int) -> int | None:
        """The next token, if the grammar and the model's tokenisation leave no choice."""
        if allowed == 1:
            return first_token(self.mask)
        forced = b"" if self._repeated else self.matcher.forced_bytes()
        if not forced:
            return None
        if not self._forced:
            # A last space belongs to the word after it, also when it ends an indentation.
            before = bytes(self._data[-_CONTEXT_BYTES:])
            self._forced = self._tokenizer.after(before, forced.removesuffix(b" "))
        if not self._forced or not contains(self.mask, self._forced[0]):
            return None
        # An allowed token that reaches past the forced text is a choice for the model to make.
        spellings = self._classes.spellings
        merges = any(len(spellings[token]) > len(forced) for token in tokens_of(self.mask).tolist())
        return None if merges else self._forced[0]

    def advance(self, token: int, tokens_left: int) -> Refusal | None:
        """Take a token of the mask, unless the answer could then not be closed in time."""
        if not self.matcher.advance(token):
            raise GenerationError(f"the grammar refused token {token}, which its mask allowed")
        if self.closing and self.closing[0] == token:
            del self.closing[0]
        elif self._keeps_closing:
            closing = self.matcher.shortest_completion()
            if closing is not None and len(closing) < tokens_left:
                self.closing = closing
            elif self.closing is not None:
                self.matcher.rollback(1)
                return Refusal.NO_WAY_TO_CLOSE if closing is None else Refusal.TOO_LONG
        self._forced = self._forced[1:] if self._forced[:1] == [token] else []
        return None
