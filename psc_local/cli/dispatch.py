"""Parses the command line, runs one command, and turns its errors into one line each."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence

from psc_local.cli import status
from psc_local.cli.terminal import NoticeHandler, say
from psc_local.errors import PscError

COMMANDS = {
    "chat": "answer a prompt, or hold a conversation, under a grammar",
    "serve": "answer OpenAI's HTTP API, with every constraint enforced",
    "tui": "watch constrained generation and its latency live",
    "check": "validate texts against a grammar",
    "grammars": "list the bundled grammars",
    "models": "list the configured models and those on this machine",
    "build": "build and store a grammar's complete classifier",
    "bench": "measure mask latency on this machine",
    "cache": "list or clear stored classifiers and downloads",
    "doctor": "show llama.cpp's back ends, the cache and the models",
}


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = build_parser(argv[0] if argv else None)
    args = parser.parse_args(argv)
    if args.version:
        print(f"psc-local {_version()}")
        return status.OK
    if args.command is None:
        parser.print_help(sys.stderr)
        return status.USAGE
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    notices = NoticeHandler()
    if args.command != "tui":  # it owns the screen, and shows notices itself
        logging.getLogger("psc_local").addHandler(notices)
    try:
        return _run(args)
    finally:
        logging.getLogger("psc_local").removeHandler(notices)


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """Only the chosen command's module is imported, so that --help answers at once."""
    parser = argparse.ArgumentParser(
        prog="psc-local",
        description="Grammar-constrained decoding for local GGUF models.",
        epilog='Try: psc-local chat --grammar go "Write a hello world program."',
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if name == chosen:
            module = importlib.import_module(f"psc_local.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("psc-local")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _run(args: argparse.Namespace) -> int:
    try:
        code: int = args.run(args)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        say("interrupted")
        return status.INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout again on exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return status.BROKEN_PIPE
    except (PscError, OSError) as error:
        say(f"error: {error}")
    except MemoryError:
        say("error: out of memory")
    return status.FAILED
