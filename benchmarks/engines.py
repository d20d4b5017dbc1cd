"""Each engine behind one interface, through its quickest documented Python calls.

Making an engine prepares its vocabulary. Peers are imported only by the process that uses them.
"""

import ctypes
import json
from abc import ABC, abstractmethod
from functools import partial
from pathlib import Path
from typing import Any

import llama_cpp
import numpy as np

from psc_local import Grammar, Vocabulary
from psc_local.constraint.bitmask import bitmask_of
from psc_local.cores import usable_cores
from psc_local.measure import Stepper, replay

from .texts import open_vocabulary


class Engine(ABC):
    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.row = bitmask_of([], len(vocabulary))
        self.end_token = min(vocabulary.end_tokens)

    @abstractmethod
    def compile(self, kind: str, source: Any) -> None:
        """Take a "lark", "gbnf" or "regex" text, or a "schema" dict."""

    @abstractmethod
    def start(self) -> Stepper:
        """Begin a text."""

    def is_complete(self, stepper: Stepper) -> bool:
        return bool(stepper.advance(self.end_token))

    def accepts(self, tokens: list[int]) -> bool:
        stepper = self.start()
        return all(map(stepper.advance, tokens)) and self.is_complete(stepper)

    def file_bytes(self) -> int | None:
        return None

    def text_tokens(self) -> list[bytes]:
        ends, spell = self.vocabulary.end_tokens, self.vocabulary.token_bytes
        return [b"" if token in ends else spell(token) for token in range(len(self.vocabulary))]


class Psc(Engine):
    classifier: str | None = None

    def compile(self, kind: str, source: Any) -> None:
        readers: dict[str, Any] = {
            "lark": Grammar.from_lark,
            "gbnf": Grammar.from_gbnf,
            "regex": Grammar.from_regex,
            "schema": Grammar.from_json_schema,
        }
        grammar: Grammar = readers[kind](source)
        self.constraint = grammar.compile(self.vocabulary, classifier=self.classifier)

    def start(self) -> Stepper:
        return Stepper.of(self.constraint.matcher(), self.row)


class GlrMask(Engine):
    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        import glrmask

        super().__init__(path, vocabulary)
        tokens = {token: text for token, text in enumerate(self.text_tokens()) if text}
        self._vocab = glrmask.Vocab.from_id_to_bytes(tokens)
        self._strategy = glrmask.MaskStrategy.FAST_MASKS
        self._readers: dict[str, Any] = {
            "lark": glrmask.Grammar.from_lark,
            "schema": glrmask.Grammar.from_json_schema,
        }

    def compile(self, kind: str, source: Any) -> None:
        grammar = self._readers[kind](source)
        self._constraint = grammar.compile(self._vocab, mask_strategy=self._strategy)

    def start(self) -> Stepper:
        self._state = self._constraint.start()
        return Stepper(self._state.fill_mask, self.row, self._state.commit_token)

    def is_complete(self, stepper: Stepper) -> bool:
        return bool(self._state.is_accepting())

    def file_bytes(self) -> int:
        return len(self._constraint.save())


class LlGuidance(Engine):
    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        import llguidance
        from llguidance.llamacpp import lltokenizer_from_vocab

        super().__init__(path, vocabulary)
        self._llm = open_vocabulary(path)
        tokenizer = lltokenizer_from_vocab(llama_cpp.llama_model_get_vocab(self._llm.model))
        # The default limits are for untrusted grammars, and would refuse large ones.
        limits = llguidance.LLParserLimits(
            max_items_in_row=10**5,
            initial_lexer_fuel=10**9,
            step_lexer_fuel=10**9,
            step_max_items=10**7,
        )
        self._create = partial(llguidance.LLMatcher, tokenizer, log_level=0, limits=limits)
        self._readers: dict[str, Any] = {
            "lark": llguidance.LLMatcher.grammar_from_lark,
            "schema": llguidance.LLMatcher.grammar_from_json_schema,
        }

    def compile(self, kind: str, source: Any) -> None:
        if kind == "lark":  # Lark takes ignored text before the first terminal too.
            source = '%llguidance {"allow_initial_skip": true}\n' + source
        self._grammar = self._readers[kind](source)
        self._matcher = self._create(self._grammar)
        if self._matcher.is_error():
            raise ValueError(self._matcher.get_error())

    def start(self) -> Stepper:
        # A reset keeps the lexer's cache, but cannot undo an error.
        if self._matcher.is_error() or not self._matcher.reset():
            self._matcher = self._create(self._grammar)
        fill = partial(self._matcher.unsafe_compute_mask_ptr, self.row.ctypes.data)
        return Stepper(fill, self.row.nbytes, self._matcher.consume_token)

    def is_complete(self, stepper: Stepper) -> bool:
        return self._matcher.is_accepting()


class XGrammar(Engine):
    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        import torch
        import xgrammar

        super().__init__(path, vocabulary)
        info = xgrammar.TokenizerInfo(self.text_tokens(), stop_token_ids=[self.end_token])
        self._compiler = xgrammar.GrammarCompiler(info, max_threads=usable_cores())
        self._create = xgrammar.GrammarMatcher
        self._tensor = torch.from_numpy(self.row[np.newaxis])

    def compile(self, kind: str, source: Any) -> None:
        if kind == "schema":
            schema = json.dumps(source)
            self._compiled = self._compiler.compile_json_schema(schema, strict_mode=False)
        else:
            self._compiled = self._compiler.compile_grammar(source)

    def start(self) -> Stepper:
        matcher = self._create(self._compiled)
        return Stepper(matcher.fill_next_token_bitmask, self._tensor, matcher.accept_token)


class LlamaGbnf(Engine):
    """Its sampler has no bitmask: it marks an array of candidates, which each step must renew."""

    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        super().__init__(path, vocabulary)
        self._llm = open_vocabulary(path)
        self._sampler: Any = None
        size = len(self.vocabulary)
        candidates = np.zeros(size, [("id", "i4"), ("logit", "f4"), ("p", "f4")])
        candidates["id"] = np.arange(size)
        self._logits = candidates["logit"]
        pointer = candidates.ctypes.data_as(llama_cpp.llama_token_data_p)
        self._array = llama_cpp.llama_token_data_array(pointer, size, -1, False)

    def compile(self, kind: str, source: Any) -> None:
        if kind == "schema":
            source = llama_cpp.llama_grammar.json_schema_to_gbnf(json.dumps(source))
        if self._sampler:
            llama_cpp.llama_sampler_free(self._sampler)
        vocab = llama_cpp.llama_model_get_vocab(self._llm.model)
        self._sampler = llama_cpp.llama_sampler_init_grammar(vocab, source.encode(), b"root")
        if not self._sampler:
            raise ValueError("llama.cpp cannot read the grammar")

    def start(self) -> Stepper:
        llama_cpp.llama_sampler_reset(self._sampler)
        return Stepper(self._fill, ctypes.byref(self._array), self._advance)

    def accepts(self, tokens: list[int]) -> bool:
        stepper = self.start()
        return replay(stepper, tokens) is not None and self.is_complete(stepper)

    def _fill(self, array: Any) -> None:
        self._logits[:] = 0
        llama_cpp.llama_sampler_apply(self._sampler, array)

    def _advance(self, token: int) -> bool:
        if self._logits[token] != 0:  # Accepting it would abort the process.
            return False
        llama_cpp.llama_sampler_accept(self._sampler, token)
        return True

    def is_complete(self, stepper: Stepper) -> bool:
        stepper.fill(stepper.argument)
        return bool(self._logits[self.end_token] == 0)


ENGINES: dict[str, type[Engine]] = {
    "psc": Psc,
    "glrmask": GlrMask,
    "llguidance": LlGuidance,
    "xgrammar": XGrammar,
    "gbnf": LlamaGbnf,
}
_TRIVIAL = {
    "lark": 'start: "a"',
    "gbnf": 'root ::= "a"',
    "regex": "a",
    "schema": {"type": "boolean"},
}


def prepared(name: str, path: str, kind: str, vocabulary: Vocabulary | None = None) -> Engine:
    """An engine that has made one mask for a trivial grammar, so no one-off work is left."""
    engine = ENGINES[name](Path(path), vocabulary or Vocabulary.from_gguf(path))
    engine.compile(kind, _TRIVIAL[kind])
    first_mask(engine)
    return engine


def first_mask(engine: Engine) -> None:
    stepper = engine.start()
    stepper.fill(stepper.argument)
