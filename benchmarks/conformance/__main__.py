"""python -m benchmarks.conformance LANGUAGE --model FILE.gguf [--corpus PATH]"""

import argparse
import random
import statistics
import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from psc_local import Grammar, Vocabulary
from tests.walks import random_walk

from .corpora import read_corpus
from .parsers import PARSERS, MissingError
from .walks import StructuredWalk


def report_acceptance(grammar: Grammar, corpus: dict[str, bytes], shown: int) -> None:
    errors = PARSERS[grammar.name](list(corpus.values()))
    valid = {name for name, error in zip(corpus, errors, strict=True) if error is None}
    accepted = {name for name, text in corpus.items() if grammar.matches(text)}
    print(f"corpus: {_share(len(accepted & valid), len(valid))} of the valid texts accepted")
    for name in sorted(valid - accepted)[:shown]:
        print(f"  refused {name}: {grammar.first_error(corpus[name])}")
    print(f"corpus: {len(accepted - valid)} of {len(corpus) - len(valid)} invalid texts accepted")
    for name in sorted(accepted - valid)[:shown]:
        print(f"  accepted {name}")


def report_walks(
    language: str, walk: Callable[[random.Random], bytes | None], seeds: range, shown: int
) -> None:
    texts = [text for seed in seeds if (text := walk(random.Random(seed))) is not None]
    errors = PARSERS[language](texts)
    print(
        f"  {_share(errors.count(None), len(texts))} valid, "
        f"{len(seeds) - len(texts)} unfinished, "
        f"median {statistics.median(map(len, texts or [b''])):.0f} bytes"
    )
    for error, count in Counter(filter(None, errors)).most_common(shown):
        failures = (text for text, found in zip(texts, errors, strict=True) if found == error)
        print(f"  {count} x {error!r}, as in {min(failures, key=len)!r}")


def _share(part: int, whole: int) -> str:
    return f"{part}/{whole} ({part / max(whole, 1):.2%})"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.conformance")
    parser.add_argument("language", choices=PARSERS)
    parser.add_argument("--corpus", type=Path, help="a folder, a zip file or Spider's dev.json")
    parser.add_argument("--every", type=int, default=1, help="use every n-th text of the corpus")
    parser.add_argument("--model", type=Path, help="a GGUF file, whose vocabulary the walks use")
    parser.add_argument("--walks", type=int, default=2000, help="how many of each kind")
    parser.add_argument("--seed", type=int, default=0, help="the first walk's seed")
    parser.add_argument("--show", type=int, default=10, help="how many failures to print")
    options = parser.parse_args()
    grammar = Grammar.builtin(options.language)
    try:
        corpus = read_corpus(options.language, options.corpus, options.every)
        report_acceptance(grammar, corpus, options.show)
    except MissingError as error:
        if options.corpus or not options.model:
            raise
        print(f"corpus: not measured, as {error}")
    if options.model:
        constraint = grammar.compile(Vocabulary.from_gguf(options.model))
        seeds = range(options.seed, options.seed + options.walks)
        print("token walks:")
        report_walks(options.language, partial(random_walk, constraint), seeds, options.show)
        print("structured walks:")
        report_walks(options.language, StructuredWalk(constraint), seeds, options.show)


try:
    main()
except MissingError as error:
    sys.exit(f"error: {error}")
