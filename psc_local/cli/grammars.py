"""`psc-local grammars`."""

import argparse

from psc_local.cli import status
from psc_local.interface.grammar_names import find_grammar, summary_of
from psc_local.interface.printable import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this grammar's source")


def run(args: argparse.Namespace) -> int:
    from psc_local.grammar.grammar import Grammar

    if args.name is not None:
        print(printable(find_grammar(args.name, {}).source), end="")
        return status.OK
    names = Grammar.builtin_names()
    for name in names:
        print(f"{name:<{max(map(len, names)) + 2}}{summary_of(name)}")
    return status.OK
