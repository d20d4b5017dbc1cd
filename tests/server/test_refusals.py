"""What cannot be honoured is refused by name."""

import copy
import json
import random

import pytest
from serving import ask, say

from psc_local.server.limits import MAX_BODY_BYTES

CHAT = "/v1/chat/completions"
BAD_SCHEMA = {"properties": {"a": {"minimum": "x"}}}


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize(
    ("body", "param", "words"),
    [
        ({"temprature": 1}, "temprature", "did you mean 'temperature'"),
        ({"temperature": "hot"}, "temperature", "must be a number"),
        ({"top_p": 2}, "top_p", "from 0 to 1"),
        ({"modalities": ["audio"]}, "modalities", "not supported"),
        ({"stream_options": {"x": 1}}, "stream_options.x", "not supported"),
        ({"logit_bias": {"99999": 1}}, "logit_bias", "99999"),
        ({"tool_choice": "required"}, "tool_choice", "no tools"),
        ({"messages": []}, "messages", "at least one"),
        ({"messages": [{"role": "user", "content": [{"type": "image_url"}]}]}, "messages", "text"),
        ({"messages": say("x" * 5000)}, "messages", "context holds 4096"),
        ({"messages": say("x" * 500_000)}, "messages", "holds 4096"),
        ({"max_tokens": 2, "guided_regex": "abcdef"}, "max_tokens", "shortest takes 6"),
        ({"grammar": 'root ::= "a"\nb ::= ('}, "grammar", "line 2"),
        ({"grammar": "jason"}, "grammar", "did you mean 'json'"),
        ({"grammar": "json", "json_schema": {}}, "json_schema", "only one format"),
        ({"response_format": {"type": "xml"}}, "response_format.type", "not supported"),
        (
            {"response_format": {"type": "json_schema", "json_schema": {"schema": BAD_SCHEMA}}},
            "response_format.json_schema.schema",
            "#/properties/a/minimum",
        ),
    ],
)
def test_a_400_names_the_parameter(server, body, param, words, stream):
    status, reply = ask(server, CHAT, {"messages": say("Hi"), "stream": stream} | body)
    assert (status, reply["error"]["param"]) == (400, param)
    assert words in reply["error"]["message"] and reply["error"]["type"] == "invalid_request_error"


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        (CHAT, b"{", 400),
        (CHAT, b"[]", 400),
        (CHAT, b"\xff", 400),
        (CHAT, b"[" * 100_000, 400),
        (CHAT, b'{"temperature": NaN}', 400),
        (CHAT, b" " * (MAX_BODY_BYTES + 1), 413),
        (CHAT, None, 405),
        ("/v1/embeddings", {}, 404),
        ("/v1/responses", {"input": "Hi", "previous_response_id": "resp_1"}, 400),
        ("/v1/responses", {"input": [{"type": "item_reference", "id": "a"}]}, 400),
        ("/v1/completions", {"prompt": "a", "suffix": "b"}, 400),
        ("/v1/completions", {"prompt": [10**9]}, 400),
    ],
    ids=lambda value: str(value)[:30],
)
def test_every_error_is_in_openais_form(server, path, body, status):
    found, reply = ask(server, path, body)
    assert found == status and reply["error"].keys() >= {"message", "type", "param", "code"}


def test_a_request_cannot_name_a_file(server, tmp_path):
    (tmp_path / "own.lark").write_text('start: WORD\nWORD: "private"')
    (tmp_path / "own.json").write_text('{"const": "private"}')
    schema = str(tmp_path / "own.json")
    for body in (
        {"grammar": str(tmp_path / "own.lark")},
        {"grammar": "start: WORD\n%import .own.WORD"},
        {"grammar": f"start: WORD\n%import {'.'.join(tmp_path.parts[1:])}.own.WORD"},
        {"grammar": f"start: %json {json.dumps({'$ref': schema})}"},
        {"json_schema": schema},
        {"json_schema": {"$ref": schema}},
        {"chat_template": schema},
    ):
        status, reply = ask(server, CHAT, {"messages": say("Hi")} | body)
        assert status == 400 and "private" not in json.dumps(reply)


REQUESTS = {
    CHAT: {
        "messages": [{"role": "system", "content": "a"}, *say("b")],
        "response_format": {"type": "json_schema", "json_schema": {"schema": {"enum": [1]}}},
        "stop": ["x"],
        "logit_bias": {"1": 1},
        "max_tokens": 3,
    },
    "/v1/completions": {"prompt": [[1], "a"], "structured_outputs": {"choice": ["a"]}, "seed": 1},
    "/v1/responses": {
        "input": [{"role": "user", "content": [{"type": "input_text", "text": "SAY<<a>>"}]}],
        "text": {"format": {"type": "text"}},
        "reasoning": {"effort": "low"},
        "max_output_tokens": 3,
    },
}


def test_damaged_requests_are_answered_or_refused(server):
    rng = random.Random(1)
    oddities = [None, True, -1, 0.5, 10**30, "", "\ud800", [], [[]], {}, {"type": []}]
    for _ in range(250):
        path = rng.choice(list(REQUESTS))
        holder = body = copy.deepcopy(REQUESTS[path])
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not isinstance(holder[key], dict | list) or rng.random() < 0.3:
                break
            holder = holder[key]
        holder[key] = rng.choice(oddities)
        if path == "/v1/completions":
            body["max_tokens"] = 3
        assert ask(server, path, body)[0] in (200, 400), body
