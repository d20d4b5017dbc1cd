"""python -m benchmarks [SUITE...] --data DIR --llama-cpp DIR --models DIR --output DIR"""

import argparse
import importlib
import importlib.util
import sys
import time
from pathlib import Path

from .conformance.parsers import MissingError
from .engines import ENGINES
from .machine import describe_machine
from .settings import VOCABULARIES, Results, Settings
from .texts import LANGUAGES

SUITES = (
    "vocabularies",
    "languages",
    "schemas",
    "awkward",
    "applying",
    "growth",
    "throughput",
    "answers",
    "tasks",
)
_SUMMARY = Path(__file__).parents[1] / "docs" / "performance.md"
_TABLES = Path(__file__).with_name("results.md")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    add = parser.add_argument
    steps = (*SUITES, "report")
    add("suites", nargs="*", metavar="SUITE", help=f"{', '.join(steps)} (default: all)")
    add("--data", type=Path, help="holds maskbench/, spider/, syncode/ and HumanEval_go_v1.jsonl")
    add("--llama-cpp", type=Path, help="llama.cpp's source, for its vocabularies and grammars")
    add("--models", type=Path, help="holds the GGUF files of SmolLM2, Gemma 3 and Qwen2.5-Coder")
    add("--output", type=Path, required=True, help="the folder for each suite's JSON")
    add("--engines", nargs="+", choices=ENGINES, default=list(ENGINES))
    add("--vocabularies", nargs="+", choices=VOCABULARIES, default=VOCABULARIES)
    add("--languages", nargs="+", choices=LANGUAGES, default=LANGUAGES)
    add("--quick", action="store_true", help="tiny sizes; give it an --output of its own")
    add("--page", type=Path, help="a page to write, in place of the project's own two")
    args = parser.parse_args()
    if unknown := set(args.suites) - set(steps):
        parser.error(
            f"no such suite: {', '.join(sorted(unknown))} (choose from {', '.join(steps)})"
        )
    args.suites = [step for step in steps if step in args.suites or not args.suites]
    return args


def main() -> None:
    args = parse_arguments()
    settings = Settings(
        args.data,
        args.llama_cpp,
        args.models,
        args.output,
        args.engines,
        args.vocabularies,
        args.languages,
        args.quick,
    )
    if {"vocabularies", "languages", "schemas"} & set(args.suites):
        for peer in set(args.engines) - {"psc", "gbnf"}:
            if importlib.util.find_spec(peer) is None:
                raise MissingError(f"{peer} is not installed: pip install '.[peers]', or --engines")
    args.output.mkdir(parents=True, exist_ok=True)
    for suite in (suite for suite in args.suites if suite in SUITES):
        start = time.monotonic()
        module = importlib.import_module(f"benchmarks.suites.{suite}")
        module.run(settings, Results(args.output, suite))
        about = {"machine": describe_machine(), "quick": args.quick}
        Results(args.output, "about").put(suite, run=about)
        print(f"{suite} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    if "report" in args.suites:
        from .report import write_report

        is_quick = any(run["quick"] for run in Results(args.output, "about").runs.values())
        own = args.page or (args.output / _TABLES.name if is_quick else None)
        pages = [own] if own else [_SUMMARY, _TABLES]
        write_report(args.output, pages, pages[0].with_suffix(".svg"))


try:
    main()
except (MissingError, OSError) as error:
    sys.exit(f"error: {error}")
