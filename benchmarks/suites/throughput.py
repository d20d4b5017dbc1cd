"""Tokens per second on real models, with every contender steered to write the same text."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate
from pathlib import Path
from time import perf_counter
from typing import Any

import llama_cpp
from llama_cpp.llama_grammar import LlamaGrammar

from psc_local import Grammar, Model, Sampling, Vocabulary
from psc_local.cores import usable_cores
from psc_local.engines.llama.amx import avoid_broken_amx
from psc_local.models import set_llama_logging

from ..process import Record, end_after, isolated, merged
from ..settings import MODELS, Results, Settings
from ..texts import instances, jme_cases, tokenise

TEXT_SECONDS = 120
_PROMPT = "Here is a record as JSON:\n"
_IRRESISTIBLE = 1e4


def run(settings: Settings, results: Results) -> None:
    cases = jme_cases(settings.data)[: settings.size(5, 1)]
    jobs = [(case.schema, instances(case, valid=True)[0]) for case in cases]
    gbnf = None
    if "gbnf" in settings.engines and settings.llama_cpp:
        gbnf = settings.llama_cpp_file("grammars", "json.gbnf").read_text()
    for name in MODELS:
        job = {"path": settings.model(name), "jobs": jobs, "rounds": settings.size(2, 1)}
        results.put(name, run=merged(isolated(measure, **job, gbnf=gbnf)))


class SteeredLlama(llama_cpp.Llama):
    """Runs the real model, then raises one logit, so that no logits processor is needed."""

    def steer(self, text: str, prompt_tokens: int) -> None:
        self.reset()  # type: ignore[no-untyped-call]
        self._spell = Vocabulary.from_llama(self).token_bytes
        self._text, self._prompt_tokens = text.encode(), prompt_tokens
        self._tokens: list[int] = []
        tokens = tokenise(self, text)
        offsets = accumulate(map(len, map(self._spell, tokens)), initial=0)
        self._next = dict(zip(offsets, [*tokens, self.token_eos()], strict=True))

    def decode(self, decode: Callable[..., int], context: Any, batch: Any) -> int:
        """Stands in for `llama_decode`, which both the binding and `Model` call."""
        code, count = decode(context, batch), batch.n_tokens
        self._tokens[batch.pos[0] :] = batch.token[:count]
        for index in range(count):
            if batch.logits[index] and batch.pos[index] + 1 >= self._prompt_tokens:
                written = self._tokens[self._prompt_tokens : batch.pos[index] + 1]
                offset = sum(len(self._spell(token)) for token in written)
                if offset not in self._next:  # Forced or drafted text ended inside a usual token.
                    rest = self._text[offset:].decode(errors="ignore")
                    self._next[offset] = [*tokenise(self, rest), self.token_eos()][0]
                llama_cpp.llama_get_logits_ith(context, index)[self._next[offset]] = _IRRESISTIBLE
        return code


def measure(
    path: str, jobs: list[tuple[Any, str]], rounds: int, gbnf: str | None
) -> Iterator[Record]:
    set_llama_logging(False)
    avoid_broken_amx()
    cores = usable_cores()
    llm = SteeredLlama(path, n_ctx=2048, n_threads=cores, n_threads_batch=cores, verbose=False)
    steered = partial(llm.decode, llama_cpp.llama_decode)
    llama_cpp.llama_decode = llama_cpp.llama_cpp.llama_decode = steered
    model = Model(llm)
    hook = model.compile(Grammar.builtin("json")).logits_processor()
    totals: dict[str, list[float]] = {}
    for schema, text in jobs:
        end_after(TEXT_SECONDS)
        grammar = Grammar.from_json_schema(schema, whitespace="spaced", close_objects=True)
        if not grammar.matches(text):
            continue
        contenders: dict[str, Callable[[], float]] = {
            "unconstrained": partial(_through_binding, llm, text),
            "hook": partial(_through_binding, llm, text, logits_processor=hook),
            "model unconstrained": partial(_through_model, llm, model, text, grammar, False),
            "model schema": partial(_through_model, llm, model, text, grammar, True),
        }
        # Taking turns shares out any drift of the machine.
        times = [{name: write() for name, write in contenders.items()} for _ in range(rounds)]
        best = {name: min(turn[name] for turn in times) for name in contenders}
        if gbnf:
            sampler = LlamaGrammar.from_string(gbnf, verbose=False)
            best["gbnf"] = _through_binding(llm, text, grammar=sampler)
        for name, value in {**best, "tokens": len(tokenise(llm, text))}.items():
            totals.setdefault(name, []).append(value)
        yield {"file": Path(path).name, "threads": cores, "texts": totals}


def _through_binding(llm: SteeredLlama, text: str, **options: Any) -> float:
    """Seconds from the first token to the end token, which leaves the prompt out."""
    prompt, wanted = llm.tokenize(_PROMPT.encode()), tokenise(llm, text)
    llm.steer(text, len(prompt))
    tokens = llm.generate(prompt, temp=0, **options)
    written = [next(tokens)]
    start = perf_counter()
    written += [next(tokens) for _ in wanted]
    seconds = perf_counter() - start
    tokens.close()
    assert written[:-1] == wanted, "the model did not write the text"
    return seconds


def _through_model(
    llm: SteeredLlama, model: Model, text: str, grammar: Grammar, constrain: bool
) -> float:
    sampling = Sampling(temperature=0)
    steps = model.stream(_PROMPT, grammar, system="", sampling=sampling, constrain=constrain)
    llm.steer(text, steps.answer.prompt_tokens)
    for _ in steps:
        pass
    assert steps.answer.text == text, "the model did not write the text"
    return steps.answer.seconds
