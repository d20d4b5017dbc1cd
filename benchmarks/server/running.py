"""Starting a server, and talking to it."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPResponse
from typing import Any, NamedTuple

HOST = "127.0.0.1"
SERVE = [sys.executable, "-c", "from psc_local.cli import main; exit(main())", "serve"]


class Running(NamedTuple):
    port: int
    pid: int


@contextmanager
def running(*command: str) -> Iterator[Running]:
    with socket.create_server((HOST, 0)) as free:
        port = free.getsockname()[1]
    process = subprocess.Popen(
        [*command, "--host", HOST, "--port", str(port)],
        env=os.environ | {"HF_HUB_OFFLINE": "1"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        while process.poll() is None:
            with suppress(ConnectionError), request(port, "/v1/models"):
                break
            time.sleep(0.1)
        else:
            sys.exit(f"this did not start: {' '.join(command)}")
        yield Running(port, process.pid)
    finally:
        process.terminate()
        process.wait()


@contextmanager
def request(port: int, path: str, body: object = None) -> Iterator[HTTPResponse]:
    with closing(send(port, path, body)) as connection, connection.getresponse() as response:
        yield response


def send(port: int, path: str, body: object) -> HTTPConnection:
    connection = HTTPConnection(HOST, port)
    method, data = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, path, data, {"Content-Type": "application/json"})
    return connection


def events(response: HTTPResponse) -> Iterator[Any]:
    return (json.loads(line[6:]) for line in response if line.startswith(b"data: {"))
