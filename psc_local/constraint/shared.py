"""Compiled grammars that requests share, within a memory budget."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future

from psc_local.constraint.constraint import Constraint
from psc_local.errors import InputError
from psc_local.grammar.grammar import DEFAULT_CACHE_BYTES, Grammar
from psc_local.vocabulary import Vocabulary

DEFAULT_BUDGET_BYTES = 512 * 2**20

# What Python and the parser keep of a grammar, roughly.
_BYTES_PER_GRAMMAR = 64 * 2**10
_BYTES_PER_SYMBOL = 1024


class SharedConstraints:
    """The least recently used go first. Matchers that are in use outlive their constraint's place.

    Constraints grow as they are used, so the budget is checked again at every `get`.
    """

    def __init__(self, vocabulary: Vocabulary, budget_bytes: int = DEFAULT_BUDGET_BYTES) -> None:
        if budget_bytes < 0:
            raise InputError(f"the memory for compiled grammars cannot be {budget_bytes}")
        self._vocabulary = vocabulary
        self._budget = budget_bytes
        self._lock = threading.Lock()
        self._kept: OrderedDict[Hashable, Constraint] = OrderedDict()
        self._compiling: dict[Hashable, Future[Constraint]] = {}

    def __len__(self) -> int:
        return len(self._kept)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept

    @property
    def bytes(self) -> int:
        with self._lock:
            return sum(map(_size, self._kept.values()))

    def get(self, key: Hashable, make_grammar: Callable[[], Grammar]) -> Constraint:
        """The key's constraint. Only callers with the same key wait while it is compiled."""
        with self._lock:
            if key in self._kept:
                return self._keep(key, self._kept[key])
            is_first = key not in self._compiling
            outcome = self._compiling.setdefault(key, Future())
        if is_first:
            try:
                cache_bytes = min(DEFAULT_CACHE_BYTES, self._budget // 2)
                constraint = make_grammar().compile(self._vocabulary, cache_bytes=cache_bytes)
                with self._lock:
                    outcome.set_result(self._keep(key, constraint))
            except BaseException as error:
                outcome.set_exception(error)
            finally:
                del self._compiling[key]
        return outcome.result()

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()

    def _keep(self, key: Hashable, constraint: Constraint) -> Constraint:
        self._kept[key] = constraint
        self._kept.move_to_end(key)
        excess = sum(map(_size, self._kept.values())) - self._budget
        while excess > 0 and len(self._kept) > 1:
            excess -= _size(self._kept.popitem(last=False)[1])
        return constraint


def _size(constraint: Constraint) -> int:
    grammar = constraint.grammar
    symbols = len(grammar.spec.terminals) + len(grammar.spec.rules)
    fixed = _BYTES_PER_GRAMMAR + _BYTES_PER_SYMBOL * symbols + 2 * len(grammar.source)
    return fixed + grammar.compiled.core.lexer_bytes() + constraint.cached_bytes
