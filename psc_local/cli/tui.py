"""`psc-local tui`."""

import argparse
import importlib

from psc_local.cli import status
from psc_local.cli.options import add_model_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_option(parser)
    parser.add_argument("-g", "--grammar", metavar="NAME|FILE", help="the grammar to start with")


def run(args: argparse.Namespace) -> int:
    importlib.import_module("psc_local.tui").run(model=args.model, grammar=args.grammar)
    return status.OK
