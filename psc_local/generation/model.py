"""A model that writes constrained answers."""

import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from psc_local.constraint.constraint import Constraint
from psc_local.constraint.shared import SharedConstraints
from psc_local.engines.backend import Backend
from psc_local.engines.llama.backend import LlamaBackend
from psc_local.engines.llama.opening import open_llama
from psc_local.engines.llama.template import Template, wrapped_template
from psc_local.errors import InputError
from psc_local.generation.checked import CheckedGeneration, checker_for
from psc_local.generation.extraction import extract
from psc_local.generation.formats import instruction
from psc_local.generation.generation import Generation
from psc_local.generation.loaded import LoadedModel
from psc_local.generation.options import Options
from psc_local.generation.prompt import Message, Messages, as_messages
from psc_local.generation.results import Answer
from psc_local.generation.sampling import Sampling
from psc_local.generation.tables import with_tables
from psc_local.generation.tool_generation import stream_with_tools
from psc_local.grammar.grammar import Grammar
from psc_local.models import ModelEntry, resolve_model

if TYPE_CHECKING:
    from llama_cpp import Llama
    from pydantic import TypeAdapter
    from typing_extensions import TypeForm

Extracted = TypeVar("Extracted")

KEPT_CONSTRAINTS = 8


class Model:
    """Opens a model by name, path or owner/repo:quant (None is the default), or wraps a `Llama`.

    During a download, `progress` gets the bytes done and their total, and `cancelled` is polled.
    """

    def __init__(
        self,
        source: "str | os.PathLike[str] | ModelEntry | Llama | Backend | None" = None,
        *,
        context_size: int | None = None,
        gpu_layers: int | None = None,
        threads: int | None = None,
        chat_template: str | os.PathLike[str] | None = None,
        verbose: bool = False,
        progress: Callable[[int, int | None], None] | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> None:
        self.name = "model"
        template: str | os.PathLike[str] | Template | None = chat_template
        self.sampling = Sampling()
        if source is None or isinstance(source, str | os.PathLike | ModelEntry):
            entry = _on_disk(source, progress, cancelled)
            defaults: dict[str, Any] = dict(entry.sampling)
            self.name, self.sampling = entry.name, Sampling(**defaults)
            assert entry.path is not None
            context_size = entry.context_size if context_size is None else context_size
            gpu_layers = entry.gpu_layers if gpu_layers is None else gpu_layers
            llm = open_llama(entry.path, context_size, gpu_layers, threads, verbose)
            backend: Backend = LlamaBackend(llm, owned=True)
        elif (context_size, gpu_layers, threads) != (None, None, None):
            raise InputError("a loaded Llama keeps its own context size, GPU layers and threads")
        elif isinstance(source, Backend):
            backend = source
        else:
            backend = LlamaBackend(source, owned=False)
            self.name = Path(source.model_path).stem
            template = template or wrapped_template(source, backend.bos_text, backend.eos_text)
        self.vocabulary = vocabulary = backend.vocabulary
        self.context_size = backend.context_size
        self._loaded = LoadedModel(backend, template)
        self._compile = lru_cache(KEPT_CONSTRAINTS)(lambda grammar: grammar.compile(vocabulary))
        self._shared: SharedConstraints | None = None

    def compile(self, grammar: Grammar) -> Constraint:
        """The constraint that this model uses for the grammar. The last few are kept."""
        if self._shared is not None:
            return self._shared.get(grammar, lambda: grammar)
        constraint: Constraint = self._compile(grammar)
        return constraint

    def tokenize(self, text: str) -> list[int]:
        """The model's tokens for text within an answer."""
        return self._loaded.tokenizer.continuation(text)

    def keep_states(self, max_bytes: int) -> None:
        """Keep in this much memory what other prompts push out of the KV cache. 0 keeps nothing."""
        self._loaded.backend.keep_states(max(0, max_bytes))

    def keep_grammars(self, max_bytes: int) -> SharedConstraints:
        """Keep as many compiled grammars as fit in this memory, in the store that is returned."""
        self._shared = SharedConstraints(self.vocabulary, max_bytes)
        return self._shared

    def stream(
        self, prompt: str | Messages, grammar: Grammar | Constraint | None = None, **options: Any
    ) -> Generation:
        """An answer, a step at a time. A request that cannot be met is refused here."""
        settings = Options(**options | {"sampling": options.get("sampling") or self.sampling})
        constraint = self._constraint(grammar)
        grammar = constraint.grammar if constraint else None
        checker = checker_for(settings.check, grammar)
        if settings.raw:
            encoded = self._loaded.prompts.as_it_stands(self._loaded.tokenizer.raw(prompt))
        else:
            messages = self._with_system(as_messages(prompt), grammar, settings)
            messages = with_tables(messages, grammar, self._loaded)
            if settings.uses_tools:
                return stream_with_tools(self._loaded, self.compile, messages, constraint, settings)
            encoded, _ = self._loaded.tool_use.encode(
                messages, (), thinking=settings.reasoning_budget > 0
            )
        constraint = constraint if settings.constrain else None
        if checker:
            return CheckedGeneration(self._loaded, encoded, grammar, constraint, settings, checker)
        return Generation(self._loaded, encoded, grammar, constraint, settings)

    def generate(
        self, prompt: str | Messages, grammar: Grammar | Constraint | None = None, **options: Any
    ) -> Answer:
        """A whole answer."""
        generation = self.stream(prompt, grammar, **options)
        for _ in generation:
            pass
        return generation.answer

    def extract(
        self,
        prompt: str | Messages,
        schema: "TypeForm[Extracted] | TypeAdapter[Extracted]",
        *,
        on_partial: Callable[[Any], object] | None = None,
        **options: Any,
    ) -> Extracted:
        """A value of any type that Pydantic reads. `on_partial` gets the plain data so far."""
        value: Extracted = extract(self, prompt, schema, on_partial, options)
        return value

    def close(self) -> None:
        """Free the model, unless it is a `Llama` that was passed in."""
        self._loaded.backend.close()
        self._compile.cache_clear()
        self._shared = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _constraint(self, grammar: Grammar | Constraint | None) -> Constraint | None:
        if isinstance(grammar, Grammar):
            return self.compile(grammar)
        if grammar is not None and not isinstance(grammar, Constraint):
            raise InputError(f"expected a Grammar, such as Grammar.builtin('go'), not {grammar!r}")
        if grammar and grammar.vocabulary.fingerprint != self.vocabulary.fingerprint:
            raise InputError("this constraint was compiled for another model's vocabulary")
        return grammar

    def _with_system(
        self, messages: list[Message], grammar: Grammar | None, settings: Options
    ) -> list[Message]:
        system, own = settings.system, ""
        if messages[0]["role"] == "system":
            if system is not None:
                raise InputError("give a system message or the `system` option, not both")
            if grammar is None or not settings.always_describe:
                return messages
            own, messages = messages[0]["content"] + "\n\n", messages[1:]
        if system is None and grammar is not None:
            # At some three characters a token, this leaves half of the context free.
            system = instruction(grammar, max_length=self.context_size * 3 // 2)
            system = f"Unless you call a tool: {system}" if settings.tools else system
        return [{"role": "system", "content": own + system}, *messages] if system else messages


def _on_disk(
    source: str | os.PathLike[str] | ModelEntry | None,
    progress: Callable[[int, int | None], None] | None,
    cancelled: Callable[[], bool] | None,
) -> ModelEntry:
    if isinstance(source, ModelEntry):
        source = source.path if source.source == "file" else source.name
    return resolve_model(source, progress=progress, cancelled=cancelled)
