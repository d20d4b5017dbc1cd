"""A server on the loopback interface, and a stand-in model that says what it is told to."""

import json
import os
import re
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

from scripted import MAY_THINK, ScriptedBackend, spell

from psc_local import Model
from psc_local.server.running import open_server


class ObedientBackend(ScriptedBackend):
    """The prompt's last `SAY<<text>>` is its script. `HOLD<<file>>` waits while the file exists."""

    def evaluate(self, tokens, *arguments, **options):
        prompt = spell(tokens.tolist()).decode(errors="replace").rpartition("<|assistant|>")[0]
        self.calls.clear()
        self.script = [None, *re.findall("SAY<<(.*?)>>(?!>)", prompt, re.S)][-1]
        if self.script == "the prompt":
            self.script = prompt.replace("<|", "(").replace("|>", ")")
        if self.script == "nothing, and die":
            os._exit(1)
        cancelled = next(each for each in (*arguments, *options.values()) if callable(each))
        for file in map(Path, re.findall("HOLD<<(.*?)>>", prompt)):
            file.with_suffix(".begun").touch()
            while file.exists() and not cancelled():
                time.sleep(0.005)
        return super().evaluate(tokens, *arguments, **options)


def obedient_model():
    return Model(ObedientBackend(template=MAY_THINK))


def say(text):
    return [{"role": "user", "content": f"SAY<<{text}>>"}]


@contextmanager
def serving(setup, api_key=None):
    with open_server(setup, "127.0.0.1", 0, api_key) as server:
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            yield server
        finally:
            server.should_exit = True
            thread.join()


def begin(server, path, body=None, **headers):
    connection = HTTPConnection(server.url.removeprefix("http://"), timeout=300)
    data = body if body is None or isinstance(body, bytes) else json.dumps(body)
    connection.request("GET" if body is None else "POST", path, data, headers)
    return connection


def finish(connection):
    with connection.getresponse() as response:
        outcome = response.status, json.load(response)
    connection.close()
    return outcome


def ask(server, path, body=None, **headers):
    return finish(begin(server, path, body, **headers))


def wait_until(condition):
    for _ in range(30_000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it never happened")
