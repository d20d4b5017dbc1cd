"""`/v1/completions`: the prompt as it is, with no template."""

from collections.abc import Iterable
from typing import Any

from psc_local.server.api import parameters
from psc_local.server.api.exchange import ChoicesExchange, finite_logprob, new_id, token_text
from psc_local.server.api.fields import Fields
from psc_local.server.jobs import Json, Outcome, Piece, Ready
from psc_local.server.limits import MAX_ANSWERS


class Completion(ChoicesExchange):
    objects = ("text_completion", "text_completion")

    def __init__(self, body: Fields, served: Ready) -> None:
        super().__init__(body, served)
        self.id = new_id("cmpl-")
        self.job = job = parameters.read_job(
            body, body.within("response_format"), "prompt", "max_tokens", "n_predict"
        )
        job.options["raw"] = True
        job.prompts = _prompts(body)
        job.count = body.integer("n", 1, MAX_ANSWERS) or 1
        if len(job.prompts) * job.count > MAX_ANSWERS:
            raise body.refusal("prompt", f"a request can ask for at most {MAX_ANSWERS} answers")
        if (top := body.integer("logprobs", 0, parameters.MAX_TOP_LOGPROBS)) is not None:
            job.options["logprobs"] = top
        echo = body.get("echo", bool)
        if echo and (top is not None or not all(isinstance(text, str) for text in job.prompts)):
            raise body.refusal("echo", "works only for a prompt of text, and without logprobs")
        self.streams_usage = parameters.wants_usage(body)
        body.one_of("best_of", job.count, 1)
        body.refuse("filling in the middle is not supported", "suffix")
        body.finish()
        prompts = [prompt for prompt in job.prompts for _ in range(job.count)]
        self.choices = [
            {"index": index, "text": prompt if echo else ""} for index, prompt in enumerate(prompts)
        ]
        self._offsets = [len(prompt) if isinstance(prompt, str) else 0 for prompt in prompts]

    def opening(self) -> Iterable[Json]:
        for choice in self.choices:
            if choice["text"]:
                yield self.chunk(choice | {"logprobs": None, "finish_reason": None})

    def piece(self, piece: Piece) -> Iterable[Json]:
        choice = {"index": piece.choice, "text": piece.text, "logprobs": self._logprobs(piece)}
        whole = self.choices[piece.choice]
        whole |= choice | {"text": whole["text"] + piece.text}
        yield self.chunk(choice | {"finish_reason": None})

    def outcome(self, outcome: Outcome) -> Iterable[Json]:
        yield self.chunk(self.finish(outcome) | {"text": ""})

    def _logprobs(self, piece: Piece) -> Json | None:
        if "logprobs" not in self.job.options:
            return None
        offsets = []
        for token in piece.logprobs:
            offsets.append(self._offsets[piece.choice])
            self._offsets[piece.choice] += sum(byte & 0xC0 != 0x80 for byte in token.spelling)
        return {
            "tokens": list(map(token_text, piece.logprobs)),
            "token_logprobs": list(map(finite_logprob, piece.logprobs)),
            "top_logprobs": [
                {token_text(each): finite_logprob(each) for each in (*token.top, token)}
                for token in piece.logprobs
            ],
            "text_offset": offsets,
        }


def _prompts(body: Fields) -> list[Any]:
    def is_one(value: object) -> bool:
        is_tokens = isinstance(value, list) and value and all(type(item) is int for item in value)
        return isinstance(value, str) or bool(is_tokens)

    given = body.require("prompt", str, list)
    prompts = [given] if is_one(given) else given
    if not prompts or not all(map(is_one, prompts)):
        raise body.refusal(
            "prompt", "must be a string, an array of token ids, or an array of those"
        )
    return prompts
