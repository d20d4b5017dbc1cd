"""What each family of models writes between the prompt and its answer."""

import re
from dataclasses import dataclass

from psc_local.vocabulary import Vocabulary

TAG = re.compile(r'<\|"\|>|<[^<>\s]+>|\[[^\[\]\s]+\]')
_LAST_OPENING_TAG = re.compile(r"(?:(<\|?)[^<>\s/|][^<>\s/]*>|(\[)[^\[\]\s/]+\])\Z")
_OF_REASONING = re.compile(r"think|thought|reason|reflect|scratch|analys", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Reasoning:
    """A turn is `opening`, the reasoning, `closing`, `after` and the answer, or else `direct` and
    the answer. A prompt may end in part of that. A family that never reasons has no `opening`."""

    opening: str = ""
    closing: str = ""
    after: str | None = None
    """None where the template does not say: a blank line then follows a block that we saw."""
    direct: str = ""
    header: str = ""
    """What a prompt must end in for the model to write `opening` or `direct`."""
    after_empty: str = ""
    """In place of a blank `after`, where the prompt itself closes the block."""

    @property
    def tags(self) -> list[str]:
        return TAG.findall(f"{self.opening} {self.closing} {self.after or ''} {self.direct}")

    def has_tokens_in(self, vocabulary: Vocabulary) -> bool:
        return bool(self.tags) and all(vocabulary.token_id(tag) is not None for tag in self.tags)


def _in_messages(header: str, reasoning: str, end: str, answer: str) -> Reasoning:
    """Reasoning and answer are two messages, and the prompt stops inside the first's header."""
    return Reasoning(reasoning, end, header + answer, answer, header)


KNOWN = (
    _in_messages(
        "<|start|>assistant",
        "<|channel|>analysis<|message|>",
        "<|end|>",
        "<|channel|>final<|message|>",
    ),
    _in_messages("<|start|>assistant", " to=self<|message|>", "<|eom|>", " to=user<|message|>"),
    _in_messages("<|begin|>assistant", "<|think|>", "<|end|>", "<|content|>"),
    _in_messages(
        "<|message_model|>", "<|content_thinking|>", "<|end_message|>", "<|content_text|>"
    ),
    Reasoning("<think>", "</think>"),
    Reasoning("[THINK]", "[/THINK]", after=""),
    Reasoning("<|channel>thought", "<channel|>", after=""),
    Reasoning("<|START_THINKING|>", "<|END_THINKING|>", after=""),
    Reasoning("<seed:think>", "</seed:think>"),
    Reasoning("<|inner_prefix|>", "<|inner_suffix|>", after=""),
    Reasoning(
        "Here are my reasoning steps:",
        "[BEGIN FINAL RESPONSE]",
        after="\n",
        direct="Here are my reasoning steps:\n[BEGIN FINAL RESPONSE]\n",
    ),
)


def names_reasoning(tag: str) -> bool:
    return bool(_OF_REASONING.search(tag))


def last_opening_tag(text: str) -> tuple[str, str] | None:
    """The tag that the text ends in, and the one that would close it."""
    found = _LAST_OPENING_TAG.search(text.rstrip())
    if found is None:
        return None
    bracket = found[1] or found[2]
    return found[0], f"{bracket}/{found[0].removeprefix(bracket)}"


def block_opened_by(prompt: str) -> Reasoning | None:
    """The block that the prompt leaves open, as far as the name of its last tag tells."""
    for known in KNOWN:
        if prompt.rstrip().endswith(known.opening):
            return known
    tags = last_opening_tag(prompt)
    return Reasoning(*tags, header=tags[0]) if tags and names_reasoning(tags[0]) else None
