"""`psc-local chat`."""

import argparse
import sys

from psc_local.cli import status
from psc_local.cli.options import (
    add_grammar_options,
    add_loading_options,
    load_grammar,
)
from psc_local.errors import InputError
from psc_local.textfile import decode_text, read_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "prompt",
        nargs="?",
        metavar="PROMPT",
        help="answer this once; piped input goes before it. With neither, start a conversation",
    )
    add_grammar_options(parser)
    _add_answer_options(parser)
    _add_check_options(parser)
    _add_sampling_options(parser)
    add_loading_options(parser).add_argument(
        "--classifier", metavar="FILE", help="a file from `psc-local build --output`"
    )


def _add_answer_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("answer").add_argument
    add("--file", metavar="FILE", help="read the prompt from a file, in place of piped input")
    add(
        "--system",
        "--system-prompt",
        metavar="TEXT",
        help="replace the system message that describes the format",
    )
    add("--prefix", metavar="TEXT", default="", help="the beginning of the answer, to be continued")
    add("--prefix-file", metavar="FILE", help="read that beginning from a file")
    add(
        "--max-tokens",
        "--n-predict",
        type=int,
        default=1024,
        metavar="N",
        help="the longest answer; -1 is until the context is full (default: %(default)s)",
    )
    add(
        "--no-close-early",
        action="store_true",
        help="at the limit, cut the answer off rather than steer it to a valid end",
    )
    add(
        "--reasoning-budget",
        type=int,
        default=1024,
        metavar="N",
        help="how many tokens a reasoning model may think for; 0 is none (default: %(default)s)",
    )
    add("--stats", action="store_true", help="print tokens/s and mask latency to stderr")


def _add_check_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("check (a failed one is exit code 4)").add_argument
    add(
        "--check",
        action=argparse.BooleanOptionalAction,
        help="compile the answer, and go back to its faults (default: only for a database)",
    )
    add(
        "--check-command",
        metavar="'COMMAND {}'",
        help="check with this command, without a shell; {} is the answer's file",
    )
    add(
        "--check-budget",
        type=int,
        metavar="N",
        help="the most tokens to write again (default: twice the first try's, and at least 128)",
    )


def _add_sampling_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampling (models.toml can change the defaults)").add_argument
    add(
        "--temp",
        "--temperature",
        dest="temperature",
        type=float,
        metavar="T",
        help="0 is greedy (default: 0.2)",
    )
    add("--top-k", type=int, metavar="N", help="0 is off (default: 40)")
    add("--top-p", type=float, metavar="P", help="1 is off (default: 0.95)")
    add("--min-p", type=float, metavar="P", help="0 is off (default: 0.05)")
    add(
        "--repeat-penalty",
        type=float,
        metavar="X",
        help="1 is off (default: 1.1 for Go, 1.05 for Java, else 1)",
    )
    add("--seed", type=int, metavar="N", help="repeat an answer exactly (default: -1, a new one)")


def run(args: argparse.Namespace) -> int:
    grammar = load_grammar(args)
    if args.prefix_file is not None:
        if args.prefix:
            raise InputError("give --prefix or --prefix-file, not both")
        args.prefix = read_text(args.prefix_file)
    prompt = _read_prompt(args)

    from psc_local.cli.chat_session import ChatSession

    session = ChatSession(args, grammar)
    if prompt is not None:
        return session.ask(prompt)

    from psc_local.cli.conversation import converse

    converse(session)
    return status.OK


def _read_prompt(args: argparse.Namespace) -> str | None:
    """None asks for a conversation."""
    if args.file is not None:
        text = read_text(args.file)
    elif sys.stdin is not None and not sys.stdin.isatty():
        text = decode_text(sys.stdin.buffer.read(), "standard input")
    elif args.prompt is None and not args.prefix and sys.stdin is not None:
        return None
    else:
        text = ""
    parts = [part.strip("\n") for part in (text, args.prompt or "") if part.strip()]
    if not parts and not args.prefix:
        raise InputError("the prompt is empty: give one as an argument, or pipe it in")
    return "\n\n".join(parts)
