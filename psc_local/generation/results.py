"""What a generation reports: a step for each token, then an answer."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from psc_local.grammar.captures import Captures
from psc_local.tools.calls import CallDelta, ToolCall

NO_TOKEN = -1
"""The token of a step that only takes text back, or puts given text in its place."""


@dataclass(frozen=True, slots=True)
class Candidate:
    """One of the model's likeliest tokens, with its probability before masking and sampling."""

    token: int
    text: str
    probability: float
    blocked: bool


@dataclass(frozen=True, slots=True)
class Inspection:
    """Why a step went as it did. There are no candidates where the model was not asked."""

    candidates: tuple[Candidate, ...]
    expected: tuple[str, ...]
    """The terminals that the grammar could take here."""
    stack_depth: int
    """How many parser stack symbols were read to decide the mask."""


@dataclass(frozen=True, slots=True)
class Logprobs:
    """Among the tokens that the grammar allows, before penalties and temperature."""

    chosen: float
    top: tuple[tuple[int, float], ...]
    """Tokens with their log-probabilities, best first."""


@dataclass(frozen=True, slots=True)
class Step:
    """One token. The times exclude inspection, and whatever the caller does between steps."""

    token: int
    text: str
    """The whole characters that this token completes: empty while one is still split."""
    mask_seconds: float = 0.0
    """Computing the mask."""
    apply_seconds: float = 0.0
    """The pass over the logits that applies the mask and chooses the token."""
    model_seconds: float = 0.0
    """Running the model, also over forced and drafted tokens, but not over the prompt."""
    allowed: int | None = None
    """How many tokens the grammar allowed; None where no mask was computed."""
    overruled: bool = False
    """The model's first choice was blocked."""
    forced: bool = False
    """The grammar left one continuation, so the model was not asked."""
    closing: bool = False
    """Part of a shortest completion, taken because tokens were running out."""
    thinking: bool = False
    """Part of the reasoning, not of the answer."""
    inspection: Inspection | None = None
    wait_seconds: float = 0.0
    """How long the mask was waited for. Most are computed while the model runs."""
    drafted: bool = False
    """Sampled from logits that an earlier pass gave, since it had guessed the tokens before."""
    logprobs: Logprobs | None = None
    taken_back: int = 0
    """How many characters leave the end of the answer before `text` is added."""
    calls: tuple[CallDelta, ...] = ()
    """What the token adds to tool calls, which are no part of `text`."""
    complaint: str | None = None
    """Why a check sent the answer back here."""


class Ending(StrEnum):
    """How an answer ended."""

    COMPLETE = "complete"
    """The model or the grammar ended it."""
    CLOSED_EARLY = "closed early"
    """Tokens ran short, and it was steered to a valid end."""
    TRUNCATED = "truncated"
    """Tokens ran out, and it was not steered."""
    STOPPED = "stopped"
    """It was cancelled."""


@dataclass(frozen=True, slots=True)
class Answer:
    """The outcome of a generation. `str(answer)` is its text."""

    text: str
    """With the prefix, without reasoning or code fence."""
    ending: Ending
    valid: bool
    """Whether the grammar accepts the text; True if there is no grammar."""
    reasoning: str
    seed: int
    """The seed that was used, also when none was given."""
    tokens: int
    """How many tokens were written, reasoning and those taken back included."""
    seconds: float
    """The time spent on those steps."""
    prompt_tokens: int
    prompt_seconds: float
    cached_tokens: int = 0
    """How many of the prompt's tokens did not have to be read again."""
    passes: int = 0
    """How many times the model ran, the prompt aside."""
    model_seconds: float = 0.0
    """The part of `seconds` that those passes took."""
    stop: str | None = None
    """The stop string that ended it."""
    closed_because: str | None = None
    """Why it was closed early."""
    runaways: tuple[str, ...] = ()
    """What the model was kept from writing without end."""
    captures: Captures = field(default_factory=Captures, hash=False)
    """The texts of the grammar's named parts."""
    passed: bool | None = None
    """Whether the text passed its check; None without one."""
    complaint: str | None = None
    """The check's last one. Unless the answer passed, it is about this text."""
    mended: tuple[str, ...] = ()
    """What the check changed, and where it had the model write again."""
    tool_calls: tuple[ToolCall, ...] = ()

    @property
    def message(self) -> dict[str, Any]:
        """The assistant's message for a history, in OpenAI's form."""
        message: dict[str, Any] = {"role": "assistant", "content": self.text}
        if self.reasoning:
            message["reasoning_content"] = self.reasoning
        if self.tool_calls:
            message["tool_calls"] = [call.as_dict() for call in self.tool_calls]
        return message

    def __str__(self) -> str:
        return self.text
