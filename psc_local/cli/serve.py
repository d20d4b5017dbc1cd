"""`psc-local serve`."""

import argparse
import os
import signal
import sys
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

from psc_local.cli import status
from psc_local.cli.options import (
    add_grammar_options,
    add_loading_options,
    load_grammar,
    loading_options,
)
from psc_local.cli.terminal import say
from psc_local.errors import InputError, PscError
from psc_local.server.limits import Limits

if TYPE_CHECKING:
    from psc_local.generation import Model

_MIB = 2**20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--port", type=int, default=8000, help="0 takes a free one (default: %(default)s)")
    add("--api-key", metavar="KEY", help="require this key (default: $PSC_LOCAL_API_KEY, or none)")
    add_loading_options(parser)
    add_grammar_options(parser, required=False)
    add, usual = parser.add_argument_group("limits").add_argument, Limits()
    for flag, kind, default, meaning in (
        ("--queue", int, usual.queue, "requests that may wait; more get a 429"),
        ("--compile-seconds", float, usual.compile_seconds, "the time that one grammar may take"),
        ("--grammar-memory", int, usual.grammar_bytes // _MIB, "MiB for compiled grammars"),
        ("--prompt-memory", int, usual.prompt_bytes // _MIB, "MiB for conversations already read"),
    ):
        add(flag, type=kind, default=default, metavar="N", help=f"{meaning} (default: {default})")


def run(args: argparse.Namespace) -> int:
    if not all(map(find_spec, ("starlette", "uvicorn"))):
        raise PscError('serving needs more packages: pip install "psc-local[server]"')
    key = os.environ.get("PSC_LOCAL_API_KEY") if args.api_key is None else args.api_key
    _check(args, key)
    sources = (args.grammar, args.schema, args.regex, args.database)
    has_grammar = any(source is not None for source in sources)

    from psc_local.cli.display import download_progress
    from psc_local.models import resolve_model
    from psc_local.server.jobs import Setup
    from psc_local.server.running import open_server

    with download_progress() as progress:
        resolve_model(args.model, progress=progress)
    memory = args.grammar_memory * _MIB, args.prompt_memory * _MIB
    setup = Setup(
        partial(_open_model, args),
        partial(load_grammar, args) if has_grammar else None,
        Limits(args.queue, args.compile_seconds, *memory),
    )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(status.OK))
    with open_server(setup, args.host, args.port, key) as server:
        say(f"serving {server.service.served.name} at {server.url}/v1")
        server.run()
    return status.OK


def _check(args: argparse.Namespace, key: str | None) -> None:
    for flag, holds, wanted in (
        (
            "--api-key",
            key is None or (key and key == key.strip()),
            "some text, with no space around",
        ),
        ("--host", args.host, "a name or an address"),
        ("--port", 0 <= args.port < 2**16, "from 0 to 65535"),
        ("--queue", args.queue >= 0, "0 or more"),
        ("--compile-seconds", 0 < args.compile_seconds <= 86400, "above 0, and at most a day"),
        ("--grammar-memory", args.grammar_memory >= 0, "0 or more"),
        ("--prompt-memory", args.prompt_memory >= 0, "0 or more"),
    ):
        if not holds:
            raise InputError(f"{flag} must be {wanted}")


def _open_model(args: argparse.Namespace) -> "Model":
    from psc_local.generation import Model

    return Model(args.model, **loading_options(args))
