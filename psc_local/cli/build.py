"""`psc-local build`."""

import argparse
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from psc_local.cli import status
from psc_local.cli.options import add_grammar_options, add_model_option, load_grammar
from psc_local.errors import GrammarError, InputError
from psc_local.interface.printable import printable

if TYPE_CHECKING:
    from psc_local import BuildReport, Constraint, Vocabulary

SAMPLE_TOKENS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "--model may also be a GGUF without weights, a tokenizer.json or its folder."
    add_model_option(parser)
    add_grammar_options(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write here, not to the cache")
    parser.add_argument("-t", "--threads", type=int, metavar="N", help="default: all cores")
    parser.add_argument(
        "--max-memory", type=int, metavar="MIB", help="stop past this much memory (default: 4096)"
    )
    parser.add_argument(
        "--max-seconds", type=float, metavar="N", help="stop past this much time (default: 600)"
    )
    parser.add_argument("--measure", action="store_true", help="also measure what the build gains")


def run(args: argparse.Namespace) -> int:
    grammar = load_grammar(args)
    name, path, vocabulary = _vocabulary(args.model)
    _refuse_overwriting(args.output, [path, args.grammar, args.schema])
    constraint = grammar.compile(vocabulary)
    report = _build(constraint, args)
    if report.path is None:
        return status.FAILED
    print(printable(f"{grammar.name} for {name} ({len(constraint.vocabulary):,} tokens)"))
    print(f"states       {report.states:,} ({report.edges:,} edges)")
    print(f"size         {report.file_bytes / 2**20:.2f} MiB")
    print(f"time         {report.seconds:.2f} s")
    if report.peak_memory_bytes is not None:
        print(f"peak memory  {report.peak_memory_bytes / 2**20:.0f} MiB")
    print(printable(f"stored in    {report.path}"), flush=True)
    if args.measure and report.path.is_file():
        with suppress(GrammarError):  # A random text may run into a dead end; the build stands.
            _print_gain(constraint, report.path, report.seconds)
    return status.OK


def _vocabulary(model: str | None) -> tuple[str, Path, "Vocabulary"]:
    """The model's name, the file that holds its tokens, and those."""
    from psc_local import Vocabulary
    from psc_local.vocabulary.hugging_face import find_tokenizer, read_tokenizer_file

    if model and (path := find_tokenizer(model)):
        return model, path, Vocabulary(*read_tokenizer_file(path))

    from psc_local.cli.display import download_progress
    from psc_local.models import resolve_model

    with download_progress() as progress:
        entry = resolve_model(model, progress=progress, vocabulary_only=True)
    assert entry.path is not None
    return entry.name, entry.path, Vocabulary.from_gguf(entry.path)


def _refuse_overwriting(output: str | None, inputs: list[Path | str | None]) -> None:
    for path in inputs:
        with suppress(OSError):
            if output and path and os.path.samefile(*map(os.path.expanduser, (output, path))):
                raise InputError(f"--output would overwrite {path}")


def _build(constraint: "Constraint", args: argparse.Namespace) -> "BuildReport":
    from rich.console import Console
    from rich.progress import Progress

    from psc_local.constraint.building import DEFAULT_MEMORY_BYTES, DEFAULT_SECONDS

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Building", total=1)
        return constraint.build(
            output=args.output,
            progress=lambda done: bar.update(task, completed=done),
            threads=args.threads,
            max_memory_bytes=DEFAULT_MEMORY_BYTES
            if args.max_memory is None
            else args.max_memory << 20,
            max_seconds=DEFAULT_SECONDS if args.max_seconds is None else args.max_seconds,
        )


def _print_gain(constraint: "Constraint", file: Path, build_seconds: float) -> None:
    from psc_local.cli.passes import describe_gain, measure_passes, random_texts
    from psc_local.measure import duration

    grammar, vocabulary = constraint.grammar, constraint.vocabulary
    texts = random_texts(constraint, SAMPLE_TOKENS)
    unbuilt, built = (measure_passes(grammar, vocabulary, texts, path) for path in (None, file))
    print(
        f"\nOver a process's first {SAMPLE_TOKENS:,} tokens (of random text), a mask takes "
        f"{duration(built.first.mean)} instead of {duration(unbuilt.first.mean)}."
    )
    print(describe_gain(build_seconds, unbuilt, built))
