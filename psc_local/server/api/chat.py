"""`/v1/chat/completions`."""

from collections.abc import Iterable

from psc_local.server.api import parameters
from psc_local.server.api.exchange import ChoicesExchange, logprob_entries, new_id
from psc_local.server.api.fields import Fields
from psc_local.server.jobs import CallPiece, Json, Outcome, Piece, Ready
from psc_local.server.limits import MAX_ANSWERS


class Chat(ChoicesExchange):
    objects = ("chat.completion", "chat.completion.chunk")

    def __init__(self, body: Fields, served: Ready) -> None:
        super().__init__(body, served)
        self.id = new_id("chatcmpl-")
        self.job = job = parameters.read_job(
            body, body.within("response_format"), "messages", "max_completion_tokens", "max_tokens"
        )
        job.prompts = [body.require("messages", list)]
        job.count = body.integer("n", 1, MAX_ANSWERS) or 1
        parameters.read_tools(body, job)
        parameters.read_effort(body, "reasoning_effort", job)
        template = body.within("chat_template_kwargs")
        if template.get("enable_thinking", bool) is False:
            job.options["reasoning_budget"] = 0
        template.finish()
        top = body.integer("top_logprobs", 0, parameters.MAX_TOP_LOGPROBS)
        if body.get("logprobs", bool):
            job.options["logprobs"] = top or 0
        elif top:
            raise body.refusal("top_logprobs", "needs logprobs to be true")
        self.streams_usage = parameters.wants_usage(body)
        body.one_of("modalities", ["text"])
        body.one_of("verbosity", "medium")
        body.ignore("prediction")  # only a hint for speed
        body.refuse("use tools and tool_choice", "functions", "function_call")
        body.finish()
        self.choices = [{"index": index, "logprobs": None} for index in range(job.count)]
        self._announced: set[tuple[int, int]] = set()

    def opening(self) -> Iterable[Json]:
        for index in range(self.job.count):
            yield self._delta(index, {"role": "assistant", "content": ""})

    def piece(self, piece: Piece) -> Iterable[Json]:
        logprobs = None
        if "logprobs" in self.job.options:
            logprobs = {"content": logprob_entries(piece.logprobs), "refusal": None}
        said: Json = {"reasoning_content": piece.reasoning} if piece.reasoning else {}
        if self.job.stream:
            if piece.text:
                said["content"] = piece.text
            if piece.calls:
                said["tool_calls"] = [self._call_delta(piece.choice, call) for call in piece.calls]
            yield self._delta(piece.choice, said, logprobs)
            return
        if piece.calls:
            said["tool_calls"] = list(map(_call, piece.calls))
        content = piece.text or (None if piece.calls else "")
        message: dict[str, object] = {"role": "assistant", "content": content, "refusal": None}
        message |= {"annotations": [], **said}
        self.choices[piece.choice] |= {"message": message, "logprobs": logprobs}

    def outcome(self, outcome: Outcome) -> Iterable[Json]:
        yield self.chunk(self.finish(outcome) | {"delta": {}})

    def _delta(self, index: int, delta: Json, logprobs: Json | None = None) -> Json:
        return self.chunk(
            {"index": index, "delta": delta, "logprobs": logprobs, "finish_reason": None}
        )

    def _call_delta(self, choice: int, call: CallPiece) -> Json:
        """Clients join all the strings that they get, so the id and the name come only once."""
        if (choice, call.number) not in self._announced:
            self._announced.add((choice, call.number))
            return {"index": call.number, **_call(call)}
        kind, payload = _kind(call)
        return {"index": call.number, kind: {payload: call.text}}


def _call(call: CallPiece) -> Json:
    kind, payload = _kind(call)
    return {"id": call.id, "type": kind, kind: {"name": call.name, payload: call.text}}


def _kind(call: CallPiece) -> tuple[str, str]:
    return ("custom", "input") if call.custom else ("function", "arguments")
