"""Each engine's one-off work on a vocabulary, which every other timing leaves out."""

import importlib
from collections.abc import Iterator
from time import perf_counter

from psc_local import Vocabulary

from ..engines import prepared
from ..process import Record, end_after, isolated, merged
from ..settings import Results, Settings
from .languages import PEER_VARIANTS

SECONDS = 60
_MODULES = {"psc": "psc_local.grammar.frontends.lark.lowering", "gbnf": "llama_cpp"}


def run(settings: Settings, results: Results) -> None:
    for vocabulary in settings.vocabularies:
        for name in settings.engines:
            records = isolated(measure, name=name, path=settings.vocabulary(vocabulary))
            results.put(vocabulary, name, run=merged(records))


def measure(name: str, path: str) -> Iterator[Record]:
    end_after(SECONDS)
    importlib.import_module(_MODULES.get(name, name))
    vocabulary = Vocabulary.from_gguf(path)
    start = perf_counter()
    prepared(name, path, "gbnf" if PEER_VARIANTS.get(name) == "gbnf" else "lark", vocabulary)
    yield {"seconds": perf_counter() - start, "tokens": len(vocabulary)}
