"""Options that several commands share."""

import argparse
import logging
import os
import re
from typing import TYPE_CHECKING, Any

from psc_local.errors import InputError
from psc_local.grammar.file_names import split_pointer
from psc_local.grammar.schema_defaults import GENERATING_SCHEMA_OPTIONS
from psc_local.interface.grammar_names import find_grammar

if TYPE_CHECKING:
    from psc_local.grammar.grammar import Grammar


def add_model_option(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "-m",
        "--model",
        metavar="NAME|FILE",
        help="a name from `psc-local models`, a GGUF file or owner/repo:quant "
        "(default: the default of models.toml)",
    )


def add_chat_template_option(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--chat-template",
        metavar="NAME|FILE",
        help="one of llama.cpp's, such as chatml, or a Jinja file (default: the model's own)",
    )


def add_loading_options(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("model")
    add_model_option(group)
    add_chat_template_option(group)
    add = group.add_argument
    add("--ctx-size", type=int, metavar="N", help="0 is the model's own (default: up to 4096)")
    add(
        "--gpu-layers",
        "--n-gpu-layers",
        type=_layers,
        metavar="N",
        help="layers to offload (default: all, if llama.cpp was built for a GPU)",
    )
    add("--threads", type=int, metavar="N", help="CPU threads (default: the physical cores)")
    add("--verbose", action="store_true", help="show llama.cpp's log")
    return group


def loading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those options as arguments of `Model`."""
    names = ("gpu_layers", "threads", "chat_template", "verbose")
    return {"context_size": args.ctx_size, **{name: getattr(args, name) for name in names}}


def _layers(value: str) -> int:
    if value != "all" and not value.removeprefix("-").isdecimal():
        raise argparse.ArgumentTypeError(f"expected a number or 'all', not {value!r}")
    return -1 if value == "all" else int(value)


def add_grammar_options(
    parser: argparse.ArgumentParser, *, close_objects: bool = True, required: bool = True
) -> None:
    """Every command but `check` closes objects, so that `build` stores what `chat` looks for."""
    title = "grammar (give one of the first four)" if required else "default grammar"
    group = parser.add_argument_group(title)
    source = group.add_mutually_exclusive_group(required=required)
    source.add_argument(
        "-g",
        "--grammar",
        metavar="NAME|FILE",
        help="a name from `psc-local grammars`, or a .lark, .gbnf or .json file",
    )
    source.add_argument(
        "--schema",
        metavar="FILE|JSON",
        help="a JSON Schema: a JSON, YAML or Markdown file, FILE#/pointer, or its text",
    )
    source.add_argument("--regex", metavar="PATTERN", help="a regular expression, matched whole")
    source.add_argument("--database", metavar="FILE", help="a SQLite file, or CREATE statements")
    group.add_argument(
        "--allow-writes", action="store_true", help="also an INSERT, UPDATE or DELETE on --database"
    )
    group.add_argument(
        "--start", metavar="RULE", help="a Lark grammar's start rule (default: start)"
    )
    group.add_argument(
        "--lexer",
        choices=["longest", "any"],
        help="how a Lark grammar splits a text: by longest match (the default), or in any way",
    )
    group.add_argument(
        "--whitespace",
        choices=["flexible", "spaced", "compact"],
        help="the whitespace that a schema allows "
        f"(default: {'spaced' if close_objects else 'flexible'})",
    )
    group.add_argument(
        "--close-objects",
        action=argparse.BooleanOptionalAction,
        help="forbid undeclared properties where a schema lists properties "
        f"(default: {'yes' if close_objects else 'no'})",
    )
    group.add_argument(
        "--key-order",
        choices=["declared", "any"],
        help="the order of an object's keys under a schema "
        f"(default: {'declared' if close_objects else 'any'})",
    )
    group.add_argument(
        "--lenient",
        action="store_true",
        default=None,
        help="drop the schema keywords that cannot be enforced, and say which",
    )
    defaults = GENERATING_SCHEMA_OPTIONS if close_objects else {"key_order": "any"}
    parser.set_defaults(schema_defaults=defaults)


def load_grammar(args: argparse.Namespace) -> "Grammar":
    """The grammar that the options of `add_grammar_options` name."""
    from psc_local.grammar.grammar import Grammar

    if args.allow_writes and args.database is None:
        raise InputError("--allow-writes applies only to --database")
    if args.database is not None:
        grammar = Grammar.from_database(args.database, read_only=not args.allow_writes)
    elif args.regex is not None:
        grammar = Grammar.from_regex(args.regex)
    elif args.schema is not None:
        grammar = _load_schema(args.schema, schema_options(args))
    else:
        grammar = find_grammar(
            args.grammar, schema_options(args), start=args.start, lexer=args.lexer
        )
    if grammar.kind != "lark" and (args.start or args.lexer):
        raise InputError(f"{'--start' if args.start else '--lexer'} applies only to a Lark grammar")
    if grammar.kind != "json_schema" and (given := _given_schema_options(args)):
        flag = "--" + next(iter(given)).replace("_", "-")
        raise InputError(f"{flag} applies only to a JSON Schema")
    report_dropped(grammar)
    return grammar


def schema_options(args: argparse.Namespace) -> dict[str, Any]:
    return {**args.schema_defaults, **_given_schema_options(args)}


def _given_schema_options(args: argparse.Namespace) -> dict[str, Any]:
    names = ("whitespace", "close_objects", "key_order", "lenient")
    values = {name: getattr(args, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def report_dropped(grammar: "Grammar") -> None:
    for dropped in grammar.dropped:
        logging.getLogger("psc_local").warning("not enforced: %s", dropped)


def _load_schema(given: str, options: dict[str, Any]) -> "Grammar":
    from psc_local.grammar.grammar import Grammar, load_schema_file

    is_text = re.search(r"^\s*[{[]|\n|: |^(true|false)$", given)
    if is_text and not os.path.exists(split_pointer(given)[0]):
        return Grammar.from_json_schema(given, **options)
    return load_schema_file(given, options)
