"""`psc-local check`."""

import argparse
import sys
from typing import TYPE_CHECKING

from psc_local.cli import status
from psc_local.cli.options import add_grammar_options, load_grammar
from psc_local.cli.terminal import say
from psc_local.errors import InputError, LimitError
from psc_local.interface.printable import printable
from psc_local.textfile import decode_text, read_text

if TYPE_CHECKING:
    from psc_local.grammar.grammar import Grammar

_EXCERPT_RADIUS = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a text, or - for standard input")
    parser.add_argument("-q", "--quiet", action="store_true", help="say nothing of valid files")
    parser.add_argument(
        "--exact",
        action="store_true",
        help="keep CRLF, and count a final newline that the grammar does not allow as an error",
    )
    add_grammar_options(parser, close_objects=False)


def run(args: argparse.Namespace) -> int:
    grammar = load_grammar(args)
    code = status.OK
    for file in args.files:
        name = "standard input" if file == "-" else file
        try:
            fault = _fault(grammar, _read(file, args.exact), args.exact)
        except (InputError, LimitError) as error:
            say(f"error: {error}" if isinstance(error, InputError) else f"error: {name}: {error}")
            code = status.FAILED
            continue
        if fault is not None:
            print(printable(f"{name}:{fault}"))
            code = status.FAILED
        elif not args.quiet:
            print(printable(f"{name}: ok"))
    return code


def _read(file: str, exact: bool) -> str:
    if file == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return decode_text(sys.stdin.buffer.read(), "standard input", keep_newlines=exact)
    return read_text(file, keep_newlines=exact)


def _fault(grammar: "Grammar", text: str, exact: bool) -> str | None:
    mismatch = grammar.first_error(text)
    if mismatch is None:
        return None
    if not exact and text.endswith("\n") and grammar.matches(text[:-1]):
        return None  # editors end every file with one
    line = text.split("\n")[mismatch.line - 1]
    return (
        f"{mismatch.line}:{mismatch.column}: {mismatch.reason}\n{_excerpt(line, mismatch.column)}"
    )


def _excerpt(line: str, column: int) -> str:
    """The line around the column, and a caret under it."""
    from rich.cells import cell_len

    start = max(0, column - 1 - _EXCERPT_RADIUS)
    before = printable(("..." if start else "") + line[start : column - 1]).replace("\t", "    ")
    rest = line[column - 1 :]
    after = rest[:_EXCERPT_RADIUS] + ("..." if len(rest) > _EXCERPT_RADIUS else "")
    return f"    {before}{after}\n    {' ' * cell_len(before)}^"
