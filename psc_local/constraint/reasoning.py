"""The block in which a reasoning model thinks, ahead of its constrained answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from psc_local.constraint.bitmask import Bitmask, bitmask_of
from psc_local.vocabulary import Vocabulary

KNOWN_TAGS = (
    ("<think>", "</think>"),
    ("[THINK]", "[/THINK]"),
    ("<|channel>", "<channel|>"),
    ("<|START_THINKING|>", "<|END_THINKING|>"),
    ("<seed:think>", "</seed:think>"),
)
# A template may follow the opening tag with a word or a newline, as in "<|channel>thought\n".
_PROMPT_TAIL = 4


class Phase(Enum):
    MAY_THINK = auto()
    THINKING = auto()
    ANSWERING = auto()


@dataclass(frozen=True, slots=True)
class ReasoningTags:
    """The tokens that open and close the block, and what may stand inside it."""

    opening: int
    closing: int
    inside: Bitmask

    @classmethod
    def find(
        cls, vocabulary: Vocabulary, spellings: Sequence[tuple[str, str]] = KNOWN_TAGS
    ) -> "ReasoningTags | None":
        """The first pair of spellings that are single tokens."""
        for opening, closing in (map(vocabulary.token_id, pair) for pair in spellings):
            if opening is not None and closing is not None:
                ends = vocabulary.end_tokens
                text = [t for t in range(len(vocabulary)) if vocabulary.token_bytes(t)]
                inside = {*text, closing} - ends - {opening}
                return cls(opening, closing, bitmask_of(inside, len(vocabulary)))
        return None

    def phase_after(self, prompt: Sequence[int], vocabulary: Vocabulary) -> Phase:
        """Whether the prompt's template left the block open, closed it or never began it."""
        for token in reversed(prompt[-_PROMPT_TAIL:]):
            if token == self.opening:
                return Phase.THINKING
            if token == self.closing:
                return Phase.ANSWERING
            spelling = vocabulary.token_bytes(token)
            if not spelling or spelling.strip() not in (b"", b"thought"):
                break
        return Phase.MAY_THINK
