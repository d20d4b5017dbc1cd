"""`psc-local bench`."""

import argparse
from pathlib import Path

from psc_local.cli import status
from psc_local.cli.options import add_grammar_options, add_model_option, load_grammar
from psc_local.errors import InputError
from psc_local.textfile import read_text

MAX_TOKENS = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_option(parser)
    add_grammar_options(parser)
    parser.add_argument(
        "--text",
        metavar="FILE",
        help="replay this text, or this start of one (default: random texts of the grammar)",
    )
    parser.add_argument(
        "--tokens",
        type=int,
        default=2000,
        metavar="N",
        help="how many tokens to replay at most (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from psc_local.cli.bench_report import measure_and_print
    from psc_local.generation import Model

    if not 1 <= args.tokens <= MAX_TOKENS:
        raise InputError(f"--tokens must be from 1 to {MAX_TOKENS}, not {args.tokens}")
    grammar = load_grammar(args)
    text = None if args.text is None else read_text(Path(args.text).expanduser())
    if text == "":
        raise InputError(f"{args.text} is empty")
    if text and (mismatch := grammar.first_error(text)) and not mismatch.incomplete:
        raise InputError(f"{args.text} does not follow the grammar: {mismatch}")
    with Model(args.model) as model:
        measure_and_print(model, grammar, text, args.tokens)
    return status.OK
