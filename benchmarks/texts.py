"""Real texts, and llama.cpp's tokens for them."""

import json
import random
import re
from collections.abc import Iterable
from pathlib import Path

import llama_cpp

from psc_local import Grammar
from psc_local.models import set_llama_logging

from .conformance.corpora import read_corpus
from .schema_coverage import Case, maskbench_cases

LANGUAGES = ("go", "java", "sql", "json")
FILE_BYTES = range(500, 12_000)
_GO_FUNCTION = re.compile(r"^func [^\n]*\{\n.*?^\}\n", re.M | re.S)
_LICENCE = re.compile(r"\A\s*(/\*.*?\*/|(//[^\n]*\n)+)\s*", re.S)


def open_vocabulary(path: Path) -> llama_cpp.Llama:
    set_llama_logging(False)
    return llama_cpp.Llama(str(path), vocab_only=True, verbose=False)


def tokenise(llm: llama_cpp.Llama, text: str) -> list[int]:
    data = text.encode()
    tokens = (llama_cpp.llama_token * (len(data) + 8))()
    vocab = llama_cpp.llama_model_get_vocab(llm.model)
    count = llama_cpp.llama_tokenize(vocab, data, len(data), tokens, len(tokens), False, False)
    return list(tokens[:count])


def tokenise_until(llm: llama_cpp.Llama, texts: Iterable[str], total: int) -> list[list[int]]:
    """Whole texts, until they hold `total` tokens."""
    found = []
    for text in texts:
        found.append(tokenise(llm, text))
        total -= len(found[-1])
        if total <= 0:
            break
    return found


def corpus(language: str, data: Path) -> list[str]:
    """In a fixed random order, so that any prefix is a fair sample."""
    if language == "json":
        texts = [text for case in schema_cases(data) for text in instances(case, valid=True)]
        texts = [text for text in texts if len(text) < FILE_BYTES.stop]
    elif language == "sql":
        queries = read_corpus("sql", data / "spider" / "dev.json").values()
        texts = [query.decode() for query in dict.fromkeys(queries)]
    else:
        files = read_corpus(language, every=10)
        # A prefix for a slow engine would otherwise hold nothing but a licence.
        texts = [
            _LICENCE.sub("", text.decode())
            for name, text in files.items()
            if "testdata" not in name
        ]
        texts = [text for text in texts if len(text) in FILE_BYTES]
    random.Random(0).shuffle(texts)
    return texts


def accepted_parts(language: str, texts: list[str], grammar: Grammar) -> list[str]:
    """The texts that a narrow grammar takes. Of Go it takes hardly any file, but many functions."""
    if language != "go":
        return list(filter(grammar.matches, texts))
    head = "package p\n\n"
    files = (
        [function for function in _GO_FUNCTION.findall(text) if grammar.matches(head + function)]
        for text in texts
    )
    return [head + "\n".join(functions) for functions in files if functions]


def schema_cases(data: Path) -> list[Case]:
    """The MaskBench schemas that have a valid instance, in a fixed random order."""
    cases = [case for case in maskbench_cases(data / "maskbench") if instances(case, valid=True)]
    random.Random(0).shuffle(cases)
    return cases


def jme_cases(data: Path) -> list[Case]:
    return [case for case in schema_cases(data) if case.name.startswith("JME")]


def instances(case: Case, *, valid: bool) -> list[str]:
    tests = (test for test in case.tests if test["valid"] == valid)
    return [json.dumps(test["data"], ensure_ascii=False) for test in tests]
