"""A grammar compiled for a vocabulary."""

import json
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psc_local import _core
from psc_local.constraint import building, cache, classifier_file
from psc_local.constraint.building import BuildReport
from psc_local.constraint.editions import edition_in, is_earlier_reading
from psc_local.constraint.token_terminals import resolve_tokens
from psc_local.constraint.vocabulary_keys import vocabulary_keys
from psc_local.errors import ClassifierError, InputError, LimitError
from psc_local.files import atomic_write
from psc_local.grammar.grammar import Grammar
from psc_local.vocabulary import Vocabulary

if TYPE_CHECKING:
    from psc_local.engines.llama.hook import LogitsProcessor

_log = logging.getLogger("psc_local")


class Constraint:
    """Made by `Grammar.compile`. Share it: its matchers work from any number of threads."""

    def __init__(
        self,
        grammar: Grammar,
        vocabulary: Vocabulary,
        classifier: str | os.PathLike[str] | None,
        cache_bytes: int,
    ) -> None:
        if not isinstance(vocabulary, Vocabulary):
            raise InputError(f"expected a Vocabulary, not {type(vocabulary).__name__}")
        if not 0 <= cache_bytes < 2**63:
            raise InputError(f"cache_bytes cannot be {cache_bytes}")
        if classifier is not None:
            grammar = edition_in(Path(os.path.expanduser(classifier)), grammar)
        self.grammar = grammar
        self.vocabulary = vocabulary
        resolved = resolve_tokens(grammar.compiled.token_sets, vocabulary)
        self._vocabulary_keys = vocabulary_keys(vocabulary, resolved.tokens)
        self._unbuilt = self._engine = _core.Engine.unbuilt(
            grammar.compiled.core, resolved.text_vocabulary.trie, resolved.tokens, cache_bytes
        )
        if classifier is None:
            self._load_cached()
            return
        try:
            self._load(Path(os.path.expanduser(classifier)), from_cache=False)
        except ClassifierError as error:
            raise ClassifierError(f"{classifier}: {error}") from None

    @property
    def is_built(self) -> bool:
        return self._engine is not self._unbuilt

    @property
    def cached_bytes(self) -> int:
        """The memory in use out of `cache_bytes`."""
        return self._engine.cached_bytes()

    def matcher(self) -> _core.Matcher:
        """A matcher at the start of a text."""
        return self._engine.matcher()

    def unbuilt_matcher(self) -> _core.Matcher:
        """A matcher that does without any built classifier, for comparison."""
        return self._unbuilt.matcher()

    def logits_processor(self, **options: Any) -> "LogitsProcessor":
        """The hook to pass as `logits_processor=` to a `Llama`'s completion or chat call."""
        from psc_local.engines.llama.hook import logits_processor

        return logits_processor(self.vocabulary, self.matcher, **options)

    def build(
        self,
        *,
        output: str | os.PathLike[str] | None = None,
        progress: Callable[[float], object] | None = None,
        cancelled: Callable[[], bool] | None = None,
        threads: int | None = None,
        max_memory_bytes: int = building.DEFAULT_MEMORY_BYTES,
        max_seconds: float = building.DEFAULT_SECONDS,
    ) -> BuildReport:
        """Build the complete, minimised classifier, and store it in `output` or else the cache.

        Matchers made afterwards use it. `progress` gets the fraction that is done.
        """
        started = time.perf_counter()
        tables, states, edges = building.build_tables(
            self._unbuilt, progress, cancelled, threads, max_memory_bytes, max_seconds
        )
        self._engine = self._unbuilt.with_tables(tables)
        data = classifier_file.pack(self._header(states, edges), tables)
        path = self._store(data, output)
        if progress:
            progress(1.0)
        seconds = time.perf_counter() - started
        return BuildReport(states, edges, len(data), seconds, building.peak_memory_bytes(), path)

    def _header(self, states: int, edges: int) -> classifier_file.Header:
        grammar = self.grammar
        return classifier_file.Header(
            name=grammar.name,
            kind=grammar.kind,
            source=grammar.source,
            options=json.dumps(grammar.options, sort_keys=True),
            grammar=grammar.compiled.fingerprint,
            vocabulary=self._vocabulary_keys[0],
            tokens=len(self.vocabulary),
            states=states,
            edges=edges,
        )

    @property
    def cache_path(self) -> Path:
        """Where its classifier is in the cache, or would be."""
        paths = [
            cache.cache_path(self.grammar.compiled.fingerprint, k) for k in self._vocabulary_keys
        ]
        return next(filter(os.path.exists, paths), paths[0])

    def _store(self, data: bytes, output: str | os.PathLike[str] | None) -> Path | None:
        path = self.cache_path if output is None else Path(os.path.expanduser(output))
        try:
            with atomic_write(path) as file:
                file.write(data)
        except OSError as error:
            message = f"cannot write {path}: {error.strerror or error}"
            if output is not None:
                raise ClassifierError(message) from error
            _log.warning("%s; PSC_LOCAL_CACHE moves the cache", message)
            return None
        if output is None:
            cache.mark_as_asked_for(path)
        return path

    def _load(self, path: Path, *, from_cache: bool) -> None:
        stored, compressed = classifier_file.read(path)
        own = self._header(stored.states, stored.edges)
        if stored.vocabulary not in self._vocabulary_keys:
            raise ClassifierError(
                f"it was built for another vocabulary ({stored.tokens} tokens; "
                f"this one has {own.tokens})"
            )
        if stored.grammar == own.grammar:
            self._engine = self._unbuilt.with_tables(classifier_file.decompress(compressed))
        elif not from_cache and is_earlier_reading(stored, own, self.grammar):
            self._replace_outdated(path)
        else:
            raise ClassifierError(
                f"it was built for another grammar or other options ({stored.name!r})"
            )

    def _replace_outdated(self, path: Path) -> None:
        """Its tables may hold a fault that has been mended since, such as a dead end."""
        _log.warning("%s was built for an earlier reading of this grammar: build it again", path)
        self._load_cached()
        if not self.is_built:
            with suppress(LimitError):
                self.build()

    def _load_cached(self) -> None:
        # The fingerprint is a tenth of the time that a new schema takes.
        path = self.cache_path if cache.has_any_for(self._vocabulary_keys) else None
        if path is None or not os.path.exists(path):
            return
        try:
            self._load(path, from_cache=True)
            cache.mark_as_used(path)
        except ClassifierError as error:
            try:
                path.unlink(missing_ok=True)
            except OSError:
                _log.warning("ignoring the cached classifier %s: %s", path, error)
                return
            _log.warning("replacing the cached classifier %s: %s", path, error)
            with suppress(LimitError):
                self.build()
