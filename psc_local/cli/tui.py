"""`psc-local tui`."""

import argparse
import importlib

from psc_local.cli import status
from psc_local.cli.options import add_chat_template_option, add_model_option
from psc_local.short_install import require_llama


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_option(parser)
    add_chat_template_option(parser)
    parser.add_argument(
        "-g", "--grammar", "--database", metavar="NAME|FILE", help="the grammar to start with"
    )


def run(args: argparse.Namespace) -> int:
    require_llama()
    tui = importlib.import_module("psc_local.tui")
    tui.run(model=args.model, grammar=args.grammar, chat_template=args.chat_template)
    return status.OK
