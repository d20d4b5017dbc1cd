"""`psc-local grammars`."""

import argparse

from psc_local.cli import status
from psc_local.cli.options import find_grammar
from psc_local.cli.terminal import printable
from psc_local.paths import bundled


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this grammar's source")


def run(args: argparse.Namespace) -> int:
    from psc_local.grammar.grammar import Grammar

    if args.name is not None:
        print(printable(find_grammar(args.name, {}).source), end="")
        return status.OK
    for name in Grammar.builtin_names():
        print(f"{name:<6}{summary_of(name)}")
    return status.OK


def summary_of(name: str) -> str:
    """A bundled grammar's opening comment, which needs no compiling."""
    with (bundled("grammars") / f"{name}.lark").open(encoding="utf-8") as file:
        return file.readline().removeprefix("//").strip()
