"""The queue, the guards, and what happens when a client, a grammar or the model misbehaves."""

import json
import re
import socket
import subprocess
import sys
from functools import partial

import openai
import pytest
from serving import ask, begin, finish, obedient_model, say, serving, wait_until

from psc_local import Grammar
from psc_local.cli import main
from psc_local.server.jobs import Setup
from psc_local.server.limits import Limits
from psc_local.server.running import warn_if_exposed

CHAT = "/v1/chat/completions"
KEY = {"Authorization": "Bearer sésame".encode()}


def content(outcome):
    status, reply = outcome
    assert status == 200, reply
    return reply["choices"][0]["message"]["content"]


@pytest.mark.parametrize("stream", [False, True])
def test_a_full_queue_and_a_client_that_leaves(server, tmp_path, stream):
    (hold := tmp_path / "hold").touch()
    first = begin(server, CHAT, {"messages": say(f"a>> HOLD<<{hold}"), "stream": stream})
    wait_until(hold.with_suffix(".begun").exists)
    waiting = {word: begin(server, CHAT, {"messages": say(word)}) for word in ("one", "two")}
    wait_until(lambda: ask(server, "/health") == (200, {"status": "ok", "requests": 3}))
    status, reply = ask(server, CHAT, {"messages": say("three")})
    assert (status, reply["error"]["type"]) == (429, "rate_limit_error")
    first.close()  # the model is held for as long as this answer goes on
    assert all(content(finish(connection)) == word for word, connection in waiting.items())


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]", "Origin": "http://localhost:3000"}, 200),
        ({"Host": "site.example"}, 403),
        ({"Host": "127.0.0.1.site.example"}, 403),
        ({"Origin": "https://site.example"}, 403),
        ({"Origin": "http://localhost.site.example"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_foreign_hosts_and_origins(server, headers, status):
    assert ask(server, "/v1/models", **headers)[0] == status
    assert ask(server, CHAT, {"messages": say("a")}, **headers)[0] == status


def test_a_wider_address_with_no_key_is_warned_of(caplog):
    warn_if_exposed("127.0.0.1", None)
    warn_if_exposed("0.0.0.0", "key")
    assert not caplog.text
    warn_if_exposed("0.0.0.0", None)
    assert "--api-key" in caplog.text


def test_a_key_a_default_grammar_a_slow_grammar_and_a_crash():
    setup = Setup(obedient_model, partial(Grammar.choice, ["usual"]), Limits(compile_seconds=1))
    request = {"messages": say("a")}
    with serving(setup, "sésame") as server:
        assert (
            ask(server, CHAT, request)[0]
            == ask(server, "/v1/models", Authorization="Bearer é")[0]
            == 401
        )
        assert ask(server, "/health")[0] == 200

        patterns = [{"pattern": f"(?<![ab]*a[ab]{{11}})c{n}(?=d)+"} for n in range(3000)]
        slow = begin(server, CHAT, request | {"json_schema": {"anyOf": patterns}}, **KEY)
        assert content(ask(server, CHAT, request, **KEY)) == "usual"
        assert content(ask(server, CHAT, request | {"guided_regex": "own"}, **KEY)) == "own"
        status, reply = finish(slow)
        assert status == 400 and "--compile-seconds" in reply["error"]["message"]

        assert (
            ask(server, CHAT, {"messages": say("nothing, and die"), "logprobs": True}, **KEY)[0]
            == 500
        )
        wait_until(lambda: ask(server, "/health")[0] == 200)
        assert content(ask(server, CHAT, request, **KEY)) == "usual"


def test_a_port_that_is_taken(model_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "-m", str(model_path), "--port", str(taken.getsockname()[1])]) == 1
    assert "cannot listen on 127.0.0.1" in capsys.readouterr().err


def test_the_command_with_a_real_model(model_path):
    program = "import sys; from psc_local.cli import main; sys.exit(main())"
    options = ["--model", model_path, "--port", "0", "--threads", "1"]
    command = [sys.executable, "-c", program, "serve", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\S+", process.stderr.readline())[0]
            client = openai.OpenAI(base_url=url, api_key="none")
            schema = {"properties": {"age": {"type": "integer"}}, "required": ["age"]}
            create = partial(
                client.chat.completions.create,
                model="any",
                temperature=0,
                extra_body={"json_schema": schema | {"type": "object"}},
            )
            maria = [{"role": "user", "content": "Maria is 31 years old."}]
            first = create(messages=maria)
            create(messages=say("Hi"), extra_body={"guided_regex": "[ab]"})
            again = create(messages=maria)
        finally:
            process.terminate()
    assert json.loads(first.choices[0].message.content) == {"age": 31}
    assert again.usage.prompt_tokens_details.cached_tokens >= again.usage.prompt_tokens - 2
    assert process.returncode == 0
