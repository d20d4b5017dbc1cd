"""What the endpoints have in common."""

import json
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable

from psc_local.server.api.fields import Fields
from psc_local.server.errors import ApiError
from psc_local.server.jobs import Job, Json, Logprob, Outcome, Piece, Ready

_LEAST_LOGPROB = -9999.0


class Exchange(ABC):
    """One request and its response. It is told the same events whether it streams or not."""

    job: Job

    def __init__(self, body: Fields, served: Ready) -> None:
        self.model = served.name
        self.created = int(time.time())
        self.outcomes: list[Outcome] = []

    @abstractmethod
    def opening(self) -> Iterable[Json]: ...

    @abstractmethod
    def piece(self, piece: Piece) -> Iterable[Json]: ...

    @abstractmethod
    def outcome(self, outcome: Outcome) -> Iterable[Json]: ...

    @abstractmethod
    def closing(self) -> Iterable[Json]: ...

    @abstractmethod
    def whole(self) -> Json: ...

    def failure(self, error: ApiError) -> Iterable[Json]:
        """For an error after the stream has begun."""
        return [error.body()]

    def frame(self, event: Json) -> str:
        return f"data: {json.dumps(event)}\n\n"

    def usage(self, read: str, written: str) -> Json:
        """The APIs differ in what they call the tokens read and the tokens written."""
        firsts = self.outcomes[:: self.job.count]
        prompt = sum(outcome.prompt_tokens for outcome in firsts)
        tokens = sum(outcome.tokens for outcome in self.outcomes)
        reasoning = sum(outcome.reasoning_tokens for outcome in self.outcomes)
        cached = sum(outcome.cached_tokens for outcome in firsts)
        return {
            f"{read}_tokens": prompt,
            f"{read}_tokens_details": {"cached_tokens": cached, "cache_write_tokens": 0},
            f"{written}_tokens": tokens,
            f"{written}_tokens_details": {"reasoning_tokens": reasoning},
            "total_tokens": prompt + tokens,
        }


class ChoicesExchange(Exchange):
    """Chat and plain completions."""

    id: str
    objects: tuple[str, str]
    """What a whole response and a chunk are called."""
    streams_usage: bool
    choices: list[Json]

    def closing(self) -> Iterable[Json]:
        if self.streams_usage:
            yield self.chunk() | {"usage": self.usage("prompt", "completion")}

    def whole(self) -> Json:
        usage = self.usage("prompt", "completion")
        return self.chunk(*self.choices) | {"object": self.objects[0], "usage": usage}

    def chunk(self, *choices: Json) -> Json:
        head = {"id": self.id, "object": self.objects[1], "created": self.created}
        return head | {"model": self.model, "choices": choices}

    def finish(self, outcome: Outcome) -> Json:
        self.outcomes.append(outcome)
        ending = {"finish_reason": outcome.finish_reason, "psc_local": outcome.report}
        self.choices[outcome.choice] |= ending
        return {"index": outcome.choice, "logprobs": None, **ending}


def new_id(prefix: str) -> str:
    return prefix + secrets.token_hex(12)


def token_text(token: Logprob) -> str:
    return token.spelling.decode(errors="backslashreplace")


def finite_logprob(token: Logprob) -> float:
    return max(token.logprob, _LEAST_LOGPROB)


def logprob_entries(tokens: Iterable[Logprob]) -> list[Json]:
    def entry(token: Logprob) -> Json:
        spelling = list(token.spelling)
        return {"token": token_text(token), "logprob": finite_logprob(token), "bytes": spelling}

    return [entry(token) | {"top_logprobs": list(map(entry, token.top))} for token in tokens]
