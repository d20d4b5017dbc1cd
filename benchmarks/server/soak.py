"""Many clients at once, with new and shared schemas, tools, bad requests and disconnects.

    python -m benchmarks.server.soak [--model M] [--requests 2000] [--clients 16]

`jsonschema` judges every answer. Each request asks for its own number, as a constant in a new
schema or, under a shared one, as a token that `logit_bias` favours: a mixed answer would show.
The budgets are small, so that they are reached early. Memory is read from /proc.
"""

import argparse
import json
import random
import re
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import jsonschema

from benchmarks.server.running import SERVE, events, request, running, send
from psc_local import Vocabulary
from psc_local.models import resolve_model

CHAT, COMPLETIONS, RESPONSES = "/v1/chat/completions", "/v1/completions", "/v1/responses"
VALUES = [{"type": "boolean"}, {"type": "integer", "maximum": 9}, {"enum": ["a", None]}]
BAD = [
    {"temperature": -1},
    {"mirostat": 2},
    {"grammar": "root ::= ("},
    {"json_schema": {"$ref": "other.json"}},
    {"json_schema": {"type": "object", "required": ["a long name"]}, "max_tokens": 1},
]


class Client:
    def __init__(self, port: int, vocabulary: Vocabulary) -> None:
        self._port = port
        spellings = map(vocabulary.token_bytes, range(len(vocabulary)))
        self._words = [
            (token, spelling.decode())
            for token, spelling in enumerate(spellings)
            if re.fullmatch(b"[a-z]{6}", spelling)
        ]

    def run(self, number: int) -> str:
        rng = random.Random(number)
        kinds = (self.new_schema, self.shared_schema, self.tool, self.bad, self.leaving)
        [kind] = rng.choices(kinds, [25, 40, 5, 15, 15])
        try:
            kind(number, rng)
        except Exception as error:
            print(f"request {number}, {kind.__name__}: {error!r}"[:300], file=sys.stderr)
            return "FAILED"
        return kind.__name__

    def new_schema(self, number: int, rng: random.Random) -> None:
        schema = {"prefixItems": [{"const": number}, rng.choice(VALUES)], "minItems": 2}
        schema |= {"type": "array", "maxItems": 2}
        body = {"prompt": "Data:", "json_schema": schema, "max_tokens": 14}
        jsonschema.validate(json.loads(self._text(COMPLETIONS, body, rng)), schema)

    def shared_schema(self, number: int, rng: random.Random) -> None:
        token, word = self._words[number % len(self._words)]
        schema = {"type": "string", "pattern": "^[a-z]{6}$", "title": str(number % 4)}
        path = rng.choice([CHAT, RESPONSES])
        body = {"messages" if path == CHAT else "input": [{"role": "user", "content": "Word?"}]}
        options = {"json_schema": schema, "logit_bias": {token: 100}}
        assert json.loads(self._text(path, body | options, rng)) == word

    def tool(self, number: int, rng: random.Random) -> None:
        schema = {"type": "object", "properties": {"n": {"enum": [1, 2]}}, "required": ["n"]}
        name = "ab"[number % 2]
        tools = [{"type": "function", "name": each, "parameters": schema} for each in "ab"]
        body = {"input": "Go.", "tools": tools, "tool_choice": {"type": "function", "name": name}}
        with request(self._port, RESPONSES, body) as response:
            [call] = json.load(response)["output"]
        assert call["name"] == name
        jsonschema.validate(json.loads(call["arguments"]), schema)

    def bad(self, number: int, rng: random.Random) -> None:
        with request(self._port, COMPLETIONS, {"prompt": "a"} | rng.choice(BAD)) as response:
            assert response.status == 400 and json.load(response)["error"]["param"]

    def leaving(self, number: int, rng: random.Random) -> None:
        """While it waits, or after its first token. Left alone, it would write for minutes."""
        body = {"prompt": "Count:", "guided_regex": "[a-z ]{3000}", "stream": rng.random() < 0.5}
        with closing(send(self._port, COMPLETIONS, body)) as connection:
            if body["stream"]:
                with connection.getresponse() as response:
                    next(events(response))
            else:
                time.sleep(rng.random() / 10)

    def _text(self, path: str, body: dict[str, Any], rng: random.Random) -> str:
        stream = rng.random() < 0.5
        with request(self._port, path, body | {"stream": stream}) as response:
            assert response.status == 200, response.read()
            replies = list(events(response)) if stream else [json.load(response)]
        if path == RESPONSES:
            deltas = (each["delta"] for each in replies if "delta" in each)
            return "".join(deltas) if stream else replies[0]["output"][-1]["content"][0]["text"]
        assert len({each["id"] for each in replies}) == 1
        choices = [each["choices"][0] for each in replies]
        if path == COMPLETIONS:
            return "".join(choice["text"] for choice in choices)
        return "".join(c["delta" if stream else "message"].get("content", "") for c in choices)


def resident_mib(pid: int) -> float:
    """With its children."""
    total = 0.0
    with suppress(OSError, TypeError):
        total = int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(resident_mib(int(child)) for child in children.read_text().split())
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--model")
    parser.add_argument("--requests", type=int, default=2000)
    parser.add_argument("--clients", type=int, default=16)
    args = parser.parse_args()
    path = str(resolve_model(args.model).path)
    budgets = ["--grammar-memory", "16", "--prompt-memory", "32", "--threads", "1"]
    with running(*SERVE, "-m", path, *budgets) as server, ThreadPoolExecutor(args.clients) as pool:
        client, counts = Client(server.port, Vocabulary.from_gguf(path)), Counter[str]()
        for done, outcome in enumerate(pool.map(client.run, range(args.requests)), 1):
            counts[outcome] += 1
            if done % max(args.requests // 10, 1) == 0:
                print(f"{done:5} requests {resident_mib(server.pid):6.0f} MiB", flush=True)
    print(dict(counts))
    sys.exit(counts["FAILED"] > 0)


if __name__ == "__main__":
    main()
