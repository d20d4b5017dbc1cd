"""Tokens per second and the time to the first token, beside `Model` and `llama_cpp.server`.

    python -m benchmarks.server.speed MODEL.gguf [--peer PYTHON_WITH_LLAMA_CPP_SERVER]

All get the same messages and sample greedily, in turns. The first round is cold: it compiles each
schema and reads each prompt. Later rounds find the prompt read, so a rate is the answer's tokens
over the whole request's time, for the median round.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

from benchmarks.server.running import SERVE, events, request, running
from psc_local import Grammar, Model, Sampling
from psc_local.generation.formats import instruction

MAX_TOKENS = 80
STRING, INTEGER = {"type": "string"}, {"type": "integer"}


def record(**properties: Any) -> dict[str, Any]:
    required = list(properties)
    return {"type": "object", "properties": properties, "required": required}


CASES = {
    "person": (
        record(name=STRING, age=INTEGER, city=STRING, occupation=STRING),
        "Maria Lopez, 31, works as a nurse in Valencia.",
    ),
    "order": (
        record(items={"type": "array", "items": record(product=STRING, quantity=INTEGER)}),
        "List this order: two lamps, five chairs and one desk.",
    ),
    "prose": (
        record(title=STRING, summary=STRING),
        "Explain in one sentence what a hash table is.",
    ),
}


def over_http(port: int, messages: list[Any], **options: Any) -> Iterator[str]:
    body = {"messages": messages, "temperature": 0, "max_tokens": MAX_TOKENS, "stream": True}
    with request(port, "/v1/chat/completions", body | options) as response:
        for event in events(response):
            yield event["choices"][0]["delta"].get("content") or ""


def in_process(model: Model, prompt: str, grammar: Grammar) -> Iterator[str]:
    steps = model.stream(prompt, grammar, sampling=Sampling(temperature=0), max_tokens=MAX_TOKENS)
    return (step.text for step in steps)


def timed(answer: Callable[[], Iterator[str]]) -> tuple[str, float, float]:
    """The text, and the seconds to its first piece and to its end."""
    start, text, first = time.perf_counter(), "", 0.0
    for piece in answer():
        text += piece
        first = first or (time.perf_counter() - start if piece else 0.0)
    return text, first, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("model")
    parser.add_argument("--peer", metavar="PYTHON")
    parser.add_argument("--threads", default="2")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    with ExitStack() as stack:
        model = stack.enter_context(Model(args.model, threads=int(args.threads)))
        ours = stack.enter_context(running(*SERVE, "-m", args.model, "--threads", args.threads))
        if args.peer:
            threads = ["--n_threads", args.threads, "--n_threads_batch", args.threads]
            options = ["--model", args.model, *threads, "--logits_all", "false"]
            peer = stack.enter_context(running(args.peer, "-m", "llama_cpp.server", *options))
        time.sleep(2)  # for the server's helpers to start
        totals: dict[str, list[tuple[int, float, float, float]]] = {}
        for case in args.cases:
            schema, prompt = CASES[case]
            grammar = Grammar.from_json_schema(schema, whitespace="spaced", close_objects=True)
            user = {"role": "user", "content": prompt}
            contenders = {
                "Model": partial(in_process, model, prompt, grammar),
                "serve": partial(over_http, ours.port, [user], json_schema=schema),
            }
            if args.peer:
                messages = [{"role": "system", "content": instruction(grammar, 10_000)}, user]
                form = {"type": "json_object", "schema": schema}
                contenders["llama_cpp.server"] = partial(
                    over_http, peer.port, messages, response_format=form, repeat_penalty=1
                )
            times: dict[str, list[tuple[str, float, float]]] = {name: [] for name in contenders}
            for number in range(args.rounds):
                for name in list(contenders)[:: -1 if number % 2 else 1]:
                    times[name].append(timed(contenders[name]))
            for name, ((_, cold, _), *warm) in times.items():
                text, first, seconds = sorted(warm, key=lambda each: each[2])[len(warm) // 2]
                tokens = len(model.tokenize(text))
                totals.setdefault(name, []).append((tokens, seconds, cold, first))
                spread = " ".join(f"{each[2]:.2f}" for each in warm)
                print(f"{case:8} {name:18} {tokens:4} tokens in {spread} s", flush=True)
    for name, rows in totals.items():
        tokens, seconds, cold, first = zip(*rows, strict=True)
        print(
            f"{name:18} {sum(tokens) / sum(seconds):6.1f} tokens/s; first token in "
            f"{statistics.median(cold) * 1000:.0f} ms cold, "
            f"{statistics.median(first) * 1000:.0f} ms warm"
        )


if __name__ == "__main__":
    main()
