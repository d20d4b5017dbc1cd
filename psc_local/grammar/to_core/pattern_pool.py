"""Hands patterns to the core."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from psc_local import _core
from psc_local.errors import LimitError
from psc_local.grammar.intermediate import pattern as p

NOTHING, ANY_TEXT = 0, 3  # The core's ids for these patterns.
MAX_COUNT = 2**32 - 2
_UNBOUNDED = MAX_COUNT + 1

_PARTS: dict[type, Callable[[Any], Sequence[p.Pattern]]] = {
    **dict.fromkeys((p.Text, p.Chars), lambda _: ()),
    **dict.fromkeys((p.Concat, p.AllOf), attrgetter("parts")),
    **dict.fromkeys((p.Repeat, p.Not), lambda pattern: (pattern.pattern,)),
    p.AnyOf: attrgetter("options"),
    p.JsonString: lambda pattern: (pattern.content,),
    p.Automaton: lambda pattern: [rest for _, rest in pattern.conditions],
}


class PatternPool:
    """Patterns in the core. A pattern that is shared by identity is added once."""

    def __init__(self) -> None:
        self.core = _core.Patterns()
        self.recipe: list[tuple[Any, ...]] = []
        """The steps taken, each naming earlier ones by index: the patterns as plain data."""
        self.has_conditions = False
        self._steps: dict[int, int] = {}
        self._ids: list[int | p.Ranges] = []  # A class waits, as it may be joined with others.
        self._alive: list[p.Pattern] = []  # So that no other object takes their identity.

    def add(self, root: p.Pattern) -> int:
        """The core's id for the pattern."""
        return self._id(self.step(root))

    def step(self, root: p.Pattern) -> int:
        """The pattern's index in the recipe."""
        steps = self._steps
        if id(root) in steps:
            return steps[id(root)]
        waiting = [root]
        while waiting:
            pattern = waiting[-1]
            if id(pattern) in steps:
                waiting.pop()
                continue
            parts = _PARTS[type(pattern)](pattern)
            indices: list[Any] = [*map(steps.get, map(id, parts))]
            if None in indices:
                waiting += [part for part in parts if id(part) not in steps]
                continue
            made, details = self._make(waiting.pop(), indices)
            steps[id(pattern)] = len(self._ids)
            self._ids.append(made)
            self._alive.append(pattern)
            self.recipe.append((type(pattern).__name__, details, indices))
        return steps[id(root)]

    def _id(self, index: int) -> int:
        made = self._ids[index]
        if not isinstance(made, int):
            made = self._ids[index] = self.core.chars(made)
        return made

    def _make(self, pattern: p.Pattern, indices: list[int]) -> tuple[int | p.Ranges, object]:
        if isinstance(pattern, p.Text):
            return self.core.text(pattern.text), pattern.text
        if isinstance(pattern, p.Chars):
            return pattern.ranges, pattern.ranges
        if isinstance(pattern, p.AnyOf):
            classes = [made for at in indices if not isinstance(made := self._ids[at], int)]
            if classes and len(classes) == len(indices):
                return p.merge_ranges(span for ranges in classes for span in ranges), None
        core, parts = self.core, [*map(self._id, indices)]
        match pattern:
            case p.Concat():
                return core.concat(parts), None
            case p.AnyOf():
                return core.any_of(parts), None
            case p.Repeat(least=least, most=most):
                if max(least, most or 0) > MAX_COUNT:
                    raise LimitError(f"past the limit of {MAX_COUNT} repetitions")
                bound = _UNBOUNDED if most is None else most
                return core.repeat(parts[0], least, bound), (least, most)
            case p.AllOf():
                return core.all_of(parts), None
            case p.Not():
                return core.negate(parts[0]), None
            case p.JsonString():
                return core.json_string(parts[0]), None
            case p.Automaton():
                endings = [NOTHING] * len(pattern.edges)
                states = [state for state, _ in pattern.conditions]
                self.has_conditions |= bool(states)
                for state, rest in zip(states, parts, strict=True):
                    endings[state] = core.any_of([endings[state], rest])
                for state in pattern.accepting:
                    endings[state] = ANY_TEXT
                details = (pattern.edges, sorted(pattern.accepting), states)
                return core.automaton(pattern.edges, endings), details
