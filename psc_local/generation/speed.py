"""Mask latency over the steps of an answer."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from psc_local.generation.results import Step


@dataclass(frozen=True, slots=True)
class Latency:
    """In seconds."""

    last: float
    median: float
    p99: float
    maximum: float

    @classmethod
    def of(cls, seconds: Sequence[float]) -> "Latency | None":
        if not seconds:
            return None
        ordered = sorted(seconds)
        p99 = ordered[int(len(ordered) * 0.99)]
        return cls(seconds[-1], statistics.median(ordered), p99, ordered[-1])


def computing_seconds(steps: Iterable[Step]) -> list[float]:
    return [step.mask_seconds for step in steps if step.allowed is not None]


def waiting_seconds(steps: Iterable[Step]) -> list[float]:
    return [step.wait_seconds for step in steps if step.allowed is not None]


def applying_seconds(steps: Iterable[Step]) -> list[float]:
    return [step.apply_seconds for step in steps if step.apply_seconds]
