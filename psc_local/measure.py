"""The timing loop that `psc-local bench` and the benchmarks share."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from time import perf_counter_ns
from typing import Any, NamedTuple

import numpy as np

from psc_local._core import Matcher
from psc_local.collector import collector_paused
from psc_local.constraint.bitmask import Bitmask


class Stepper(NamedTuple):
    """One step is `fill(argument)`, then `advance(token)`."""

    fill: Callable[[Any], object]
    argument: object
    advance: Callable[[int], object]

    @classmethod
    def of(cls, matcher: Matcher, row: Bitmask) -> "Stepper":
        return cls(matcher.fill_bitmask, row, matcher.advance)


@dataclass(frozen=True, slots=True)
class Summary:
    """In microseconds."""

    mean: float
    p50: float
    p99: float
    maximum: float

    @classmethod
    def of(cls, nanoseconds: Sequence[float]) -> "Summary":
        times = np.asarray(nanoseconds) / 1000
        return cls(float(times.mean()), *map(float, np.percentile(times, [50, 99, 100])))


def replay(stepper: Stepper, tokens: Iterable[int], deadline: float = math.inf) -> list[int] | None:
    """Each step's nanoseconds, until the clock passes `deadline`. None if a token is refused."""
    fill, argument, advance = stepper
    clock = perf_counter_ns
    times = []
    with collector_paused():
        for token in tokens:
            start = clock()
            fill(argument)
            taken = advance(token)
            end = clock()
            if not taken:
                return None
            times.append(end - start)
            if end > deadline:
                break
    return times


def runs_to_break_even(build: float, unbuilt_run: float, built_run: float) -> int | None:
    """How many fresh processes repay a build, given the seconds of each. None if none do."""
    return math.ceil(build / (unbuilt_run - built_run)) if built_run < unbuilt_run else None


def duration(microseconds: float) -> str:
    """To three digits or so, in a fitting unit."""
    for unit, size in (("s", 1e6), ("ms", 1e3)):
        if microseconds >= size:
            return f"{_rounded(microseconds / size)} {unit}"
    return f"{_rounded(microseconds)} µs"


def _rounded(value: float) -> str:
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"
