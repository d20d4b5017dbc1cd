"""What the display and its worker send each other: pickles, each after its length."""

import pickle
from dataclasses import dataclass

from psc_local.errors import PscError
from psc_local.generation import Step

HEADER_BYTES = 8


@dataclass(frozen=True)
class Cancel:
    """Asks the job that was sent last to stop."""


@dataclass(frozen=True)
class Progress:
    label: str
    fraction: float | None = None


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class Written:
    step: Step
    seconds: float
    """Spent on the answer so far."""


Event = Progress | Notice | Written


@dataclass(frozen=True)
class Outcome:
    """The last message of every job."""

    value: object = None
    error: PscError | None = None


def pack(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(HEADER_BYTES) + data
