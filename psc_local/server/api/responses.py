"""`/v1/responses`, with nothing stored."""

import time
from collections.abc import Iterable, Iterator
from copy import deepcopy
from itertools import count
from typing import Any

from psc_local.server.api import parameters
from psc_local.server.api.exchange import Exchange, logprob_entries, new_id
from psc_local.server.api.fields import Fields
from psc_local.server.api.response_input import as_messages
from psc_local.server.errors import ApiError
from psc_local.server.jobs import CallPiece, Json, Outcome, Piece, Ready

# A response repeats these parameters, or else their defaults.
_REPEATED: Json = {
    **dict.fromkeys(("instructions", "max_output_tokens", "max_tool_calls", "reasoning")),
    **dict.fromkeys(("previous_response_id", "prompt_cache_key", "safety_identifier")),
    **dict.fromkeys(("temperature", "top_p", "presence_penalty", "frequency_penalty")),
    "background": False,
    "metadata": {},
    "parallel_tool_calls": True,
    "text": {},
    "tool_choice": "auto",
    "tools": [],
    "top_logprobs": 0,
    "truncation": "disabled",
}
# For each kind of item: the prefix of its id, the name of its events, and the key of its text.
_ITEMS = {
    "reasoning": ("rs_", "reasoning_text", "text"),
    "message": ("msg_", "output_text", "text"),
    "function_call": ("fc_", "function_call_arguments", "arguments"),
    "custom_tool_call": ("ctc_", "custom_tool_call_input", "input"),
}


class Response(Exchange):
    def __init__(self, body: Fields, served: Ready) -> None:
        super().__init__(body, served)
        defaults = {name: served.sampling.get(name, usual) for name, usual in _REPEATED.items()}
        self._response = {
            name: deepcopy(body.peek(name, usual)) for name, usual in defaults.items()
        }
        self._read(body)
        self._output: list[Json] = []
        self._response |= {
            "id": new_id("resp_"),
            "object": "response",
            "created_at": self.created,
            "status": "in_progress",
            "model": self.model,
            "output": self._output,
            "store": False,
            "service_tier": "default",
            **dict.fromkeys(("completed_at", "error", "incomplete_details", "usage")),
        }
        _fill_in(self._response)
        self._numbers = count()
        self._open: Json | None = None

    def _read(self, body: Fields) -> None:
        text = body.within("text")
        self.job = job = parameters.read_job(
            body, text.within("format"), "input", "max_output_tokens"
        )
        text.one_of("verbosity", "medium")
        text.finish()
        body.refuse(
            "nothing is stored here, so send the whole conversation as input",
            *("previous_response_id", "conversation", "prompt"),
        )
        instructions = body.get("instructions", str)
        system = [{"role": "system", "content": instructions}] if instructions else []
        job.prompts = [system + as_messages(body.require("input", str, list))]
        parameters.read_tools(body, job)
        reasoning = body.within("reasoning")
        parameters.read_effort(reasoning, "effort", job)
        reasoning.ignore("summary", "generate_summary")  # all of it is returned
        reasoning.finish()
        top = body.integer("top_logprobs", 0, parameters.MAX_TOP_LOGPROBS)
        if "message.output_text.logprobs" in (body.get("include", list) or ()) or top:
            job.options["logprobs"] = top or 0
        parameters.wants_usage(body)
        body.one_of("truncation", "disabled")
        body.one_of("background", False)
        body.ignore("max_tool_calls")  # it counts only built-in tools
        body.finish()

    def frame(self, event: Json) -> str:
        return f"event: {event['type']}\n{super().frame(event)}"

    def opening(self) -> Iterable[Json]:
        yield self._event("created", response=self._response)
        yield self._event("in_progress", response=self._response)

    def piece(self, piece: Piece) -> Iterable[Json]:
        if piece.reasoning:
            yield from self._write("reasoning", piece.reasoning)
        if piece.text or piece.logprobs:
            yield from self._write("message", piece.text, logprobs=logprob_entries(piece.logprobs))
        for call in piece.calls:
            yield from self._write(
                "custom_tool_call" if call.custom else "function_call", call.text, call
            )

    def outcome(self, outcome: Outcome) -> Iterable[Json]:
        self.outcomes.append(outcome)
        if all(item["type"] == "reasoning" for item in self._output):
            yield from self._write("message", "", logprobs=[])
        is_cut = outcome.finish_reason == "length"
        yield from self._close("incomplete" if is_cut else "completed")
        self._response |= {
            "status": "incomplete" if is_cut else "completed",
            "completed_at": None if is_cut else int(time.time()),
            "incomplete_details": {"reason": "max_output_tokens"} if is_cut else None,
            "usage": self.usage("input", "output"),
            "psc_local": outcome.report,
        }

    def closing(self) -> Iterable[Json]:
        yield self._event(self._response["status"], response=self._response)

    def failure(self, error: ApiError) -> Iterable[Json]:
        described = {"code": "server_error", "message": error.message}
        self._response |= {"status": "failed", "error": described}
        yield from self.closing()

    def whole(self) -> Json:
        return self._response

    def _write(
        self, kind: str, text: str, call: CallPiece | None = None, **more: Any
    ) -> Iterator[Json]:
        item = self._open
        if item is None or item["type"] != kind or (call and item["call_id"] != call.id):
            yield from self._close("completed")
            yield from self._begin(kind, call)
        _, name, key = _ITEMS[kind]
        holder = self._holder()
        holder[key] += text
        if more:
            holder["logprobs"] += more["logprobs"]
        yield self._event(f"{name}.delta", **self._place(), delta=text, **more)

    def _begin(self, kind: str, call: CallPiece | None) -> Iterator[Json]:
        prefix, name, key = _ITEMS[kind]
        item: Json = {"id": new_id(prefix), "type": kind, "status": "in_progress"}
        if call:
            item |= {"call_id": call.id, "name": call.name, key: ""}
        elif kind == "message":
            item |= {"role": "assistant", "content": []}
        else:
            item |= {"summary": [], "content": []}
        self._open = item
        self._output.append(item)
        yield self._event("output_item.added", output_index=len(self._output) - 1, item=item)
        if not call:
            extras: Json = {"annotations": [], "logprobs": []} if kind == "message" else {}
            item["content"].append({"type": name, "text": "", **extras})
            yield self._event("content_part.added", **self._place(), part=self._holder())

    def _close(self, status: str) -> Iterator[Json]:
        if (item := self._open) is None:
            return
        holder = self._holder()
        whole = {
            key: holder[key]
            for key in (_ITEMS[item["type"]][2], "logprobs", "name")
            if key in holder
        }
        yield self._event(f"{_ITEMS[item['type']][1]}.done", **self._place(), **whole)
        if holder is not item:
            yield self._event("content_part.done", **self._place(), part=holder)
        item["status"], self._open = status, None
        yield self._event("output_item.done", output_index=len(self._output) - 1, item=item)

    def _holder(self) -> Json:
        """What holds the text of the last item."""
        holder: Json = self._output[-1].get("content", self._output[-1:])[0]
        return holder

    def _place(self) -> Json:
        item = self._output[-1]
        place = {"item_id": item["id"], "output_index": len(self._output) - 1}
        return place | ({"content_index": 0} if "content" in item else {})

    def _event(self, kind: str, /, **members: Any) -> Json:
        """It shares what goes on growing, so it must be written before the next is asked for."""
        return {"type": f"response.{kind}", "sequence_number": next(self._numbers), **members}


def _fill_in(response: Json) -> None:
    """What a request may leave out of the parameters that its response repeats."""
    form = response["text"]["format"] = response["text"].get("format") or {"type": "text"}
    if form.get("type") == "json_schema":
        form |= {"description": form.get("description"), "strict": True}
    if response["reasoning"] is not None:
        response["reasoning"] = {"effort": None, "summary": None} | response["reasoning"]
    for tool in response["tools"]:
        if isinstance(tool, dict) and tool.get("type") == "function":
            tool |= {name: tool.get(name) for name in ("description", "parameters")}
            tool["strict"] = True
