"""Stand-in models for the TUI's worker process, which imports this module."""

import logging
import os
import time

from scripted import MAY_THINK, ScriptedBackend
from second_thoughts import RevisingBackend

from psc_local import CancelledError
from psc_local.generation import Model

DOWNLOAD_BYTES = 8_000_000


class EndlessBackend(ScriptedBackend):
    """Writes the same letter slowly, for longer than any test waits."""

    def evaluate(self, tokens, logits, cancelled):
        time.sleep(0.1)
        super().evaluate(tokens, logits, cancelled)


class CrashingBackend(ScriptedBackend):
    def tokenize(self, text, *, special):
        if "crash" in text:
            os.write(1, b"out of luck\n")
            os._exit(3)
        return super().tokenize(text, special=special)


def open_stand_in(name, *, progress, cancelled):
    """`kind:script` is a stand-in, and any other name a real model."""
    kind, _, script = (name or "").partition(":")
    if kind == "download":
        progress(DOWNLOAD_BYTES // 4, DOWNLOAD_BYTES)
        while not cancelled():
            time.sleep(0.01)
        raise CancelledError("cancelled")
    if kind == "notice":
        logging.getLogger("psc_local").warning(script)
    backends = {
        "says": lambda: ScriptedBackend(script),
        "notice": lambda: ScriptedBackend(script),
        "revises": lambda: RevisingBackend(*script.split("|")),
        "small": lambda: ScriptedBackend(script, context_size=256),
        "thinks": lambda: ScriptedBackend(script, template=MAY_THINK),
        "endless": lambda: EndlessBackend(favourite="a"),
        "fragile": lambda: CrashingBackend(script),
    }
    if kind not in backends:
        return Model(name, progress=progress, cancelled=cancelled)
    model = Model(backends[kind]())
    model.name = kind
    return model
