"""What passes between the processes: a job one way, and the pieces of its answers the other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from psc_local.server.limits import Limits

if TYPE_CHECKING:
    from psc_local.generation import Model
    from psc_local.grammar.grammar import Grammar

Json: TypeAlias = dict[str, Any]
Kind: TypeAlias = Literal["json_schema", "regex", "choice", "grammar", "structural_tag"]


@dataclass(frozen=True, slots=True)
class Setup:
    """What the model's process starts from. It must survive pickling."""

    open_model: "Callable[[], Model]"
    default_grammar: "Callable[[], Grammar] | None" = None
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True, slots=True)
class GrammarText:
    """A request's constraint. It is always text, and never the name of a file."""

    kind: Kind
    source: str
    param: str = field(compare=False)

    def read(self) -> "Grammar":
        from psc_local.engines.serving.requests import GrammarRequest, read_grammar

        return read_grammar(GrammarRequest(self.kind, self.source), special_tokens=())


@dataclass(slots=True)
class Job:
    prompts: list[Any]
    """Each is a list of messages or, if `options` has `raw`, a text or a list of tokens."""
    grammar: GrammarText | None
    sampling: Json
    options: Json
    """For `Model.stream`."""
    params: dict[str, str]
    """What the request calls its "prompt" and its "max_tokens"."""
    stream: bool = False
    count: int = 1
    """Answers to each prompt."""
    tools: str | None = None
    """Their definitions, as JSON."""


class Logprob(NamedTuple):
    spelling: bytes
    logprob: float
    top: tuple["Logprob", ...] = ()


class CallPiece(NamedTuple):
    number: int
    id: str
    name: str
    text: str
    custom: bool


@dataclass(frozen=True, slots=True)
class Piece:
    """More of one answer. Without streaming, it is all of it."""

    choice: int
    text: str = ""
    reasoning: str = ""
    calls: tuple[CallPiece, ...] = ()
    logprobs: tuple[Logprob, ...] = ()


@dataclass(frozen=True, slots=True)
class Outcome:
    """The end of one answer."""

    choice: int
    finish_reason: str
    report: Json
    """What OpenAI's form has no place for: how it ended, and whether it is valid."""
    prompt_tokens: int
    cached_tokens: int
    tokens: int
    reasoning_tokens: int


@dataclass(frozen=True, slots=True)
class Accepted:
    """Nothing in the job is refused, and it waits for the model."""


@dataclass(frozen=True, slots=True)
class Done:
    pass


@dataclass(frozen=True, slots=True)
class Notice:
    level: int
    message: str


@dataclass(frozen=True, slots=True)
class Ready:
    name: str
    context_size: int
    sampling: Json
