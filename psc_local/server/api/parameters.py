"""The parameters that the endpoints share."""

import json

from psc_local.server.api.constraints import read_constraint
from psc_local.server.api.fields import Fields
from psc_local.server.jobs import Job, Json

MAX_STOPS = 16
MAX_STOP_LENGTH = 1000
MAX_TOP_LOGPROBS = 20

_LARGEST = 2**31 - 1
_REASONING_BUDGETS = {
    "none": 0,
    "minimal": 64,
    "low": 256,
    "medium": 1024,
    "high": 4096,
    "xhigh": 16384,
}
_BOOKKEEPING = (
    *("user", "metadata", "client_metadata", "store", "service_tier", "safety_identifier"),
    *("prompt_cache_key", "prompt_cache_retention", "prompt_cache_options", "cache_prompt"),
)


def read_job(body: Fields, formats: Fields, prompt: str, *limits: str) -> Job:
    """A job that still lacks its prompts. `prompt` and `limits` are names of parameters."""
    body.get("model", str)  # there is one, and the response names it
    body.ignore(*_BOOKKEEPING)
    job = Job([], read_constraint(body, formats), _sampling(body), {}, {"prompt": prompt})
    job.stream = bool(body.get("stream", bool))
    job.options["max_tokens"], job.params["max_tokens"] = None, limits[0]
    for name in limits:
        limit = body.integer(name, -1, _LARGEST)
        if limit == 0:
            raise body.refusal(name, "must be 1 or more")
        if limit is not None and 0 < limit <= (job.options["max_tokens"] or limit):
            job.options["max_tokens"], job.params["max_tokens"] = limit, name
    if stops := _stops(body):
        job.options["stop"] = stops
    return job


def read_tools(body: Fields, job: Job) -> None:
    tools, choice = body.get("tools", list), body.any("tool_choice", str, dict)
    parallel = body.get("parallel_tool_calls", bool)
    if tools:
        job.tools = json.dumps(tools)
        job.options |= {
            "tool_choice": choice or "auto",
            "parallel_tool_calls": parallel is not False,
        }
    elif choice not in (None, "none", "auto"):
        raise body.refusal("tool_choice", "there are no tools to choose from")


def read_effort(fields: Fields, name: str, job: Job) -> None:
    if effort := fields.one_of(name, *_REASONING_BUDGETS):
        job.options["reasoning_budget"] = _REASONING_BUDGETS[effort]


def wants_usage(body: Fields) -> bool:
    options = body.within("stream_options")
    options.ignore("include_obfuscation")
    wanted = options.get("include_usage", bool)
    options.finish()
    return bool(wanted)


def _sampling(body: Fields) -> Json:
    top_k, seed = body.integer("top_k", -1, _LARGEST), body.integer("seed", -(2**63), 2**64)
    sampling = {
        "temperature": body.number("temperature", 0, 2),
        "top_p": body.number("top_p", 0, 1),
        "min_p": body.number("min_p", 0, 1),
        "top_k": top_k and max(top_k, 0),
        "presence_penalty": body.number("presence_penalty", -2, 2),
        "frequency_penalty": body.number("frequency_penalty", -2, 2),
        "repeat_penalty": body.number(
            "repetition_penalty" if "repetition_penalty" in body else "repeat_penalty", 0.01, 100
        ),
        "seed": None if seed == -1 else seed,
        "logit_bias": _biases(body),
    }
    return {name: value for name, value in sampling.items() if value is not None}


def _biases(body: Fields) -> dict[int, float] | None:
    given = body.get("logit_bias", dict) or {}
    fields, biases = Fields(given, "logit_bias"), {}
    for token in given:
        if not (token.isascii() and token.isdigit() and len(token) < 10):
            raise body.refusal("logit_bias", f"its keys are token ids, and {token[:20]!r} is none")
        biases[int(token)] = fields.number(token, -100, 100) or 0
    return biases or None


def _stops(body: Fields) -> list[str]:
    given = body.any("stop", str, list) or []
    stops = [given] if isinstance(given, str) else given
    if len(stops) > MAX_STOPS or not all(
        isinstance(stop, str) and 0 < len(stop) <= MAX_STOP_LENGTH for stop in stops
    ):
        reason = f"must be at most {MAX_STOPS} strings, of 1 to {MAX_STOP_LENGTH} characters"
        raise body.refusal("stop", reason)
    return stops
