import io
import sys
from typing import NamedTuple

import pytest
from scripted import ScriptedBackend

from psc_local.cli import main
from psc_local.generation import Model


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capfd, monkeypatch):
    """Runs the command in this process, with piped input and output."""

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capfd.readouterr())

    return run


@pytest.fixture
def script(monkeypatch):
    """Makes `chat` open a scripted stand-in, and returns its backend."""

    def install(text, **options):
        backend = ScriptedBackend(text, **options)
        monkeypatch.setattr("psc_local.cli.chat_session.Model", lambda *_, **__: Model(backend))
        return backend

    return install
