"""Marks on terminals: what rules cannot say about the keys and items of nested containers.

The rules allow a little too much. As a marked terminal is passed the core records it in a memory
beside the stack, or refuses it. A container's rule starts with its opening terminal, and a
member's rule holds its key; each may be wrapped in a rule of its own, as for a capture.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple


class Role(IntEnum):
    OBJECT = 1
    """Opens an object, in which no key can come twice."""
    ARRAY = 2
    KEY = 3
    COMMA = 4
    CLOSE = 5
    STRING = 6
    ATOM = 7
    """A number, true, false or null."""
    PIECE = 8
    """Bare text that belongs to the STRING after it."""


class Slot(NamedTuple):
    """One named key of an object, or all keys of one kind."""

    required: bool = False
    capacity: int = 1
    """How many different keys it has."""
    rank: int = 0
    """A key cannot follow one of a higher rank."""


@dataclass(frozen=True, slots=True, eq=False)
class Roster:
    """The sets of keys that an object may have. Its marks share one instance."""

    slots: tuple[Slot, ...]
    """By rank."""
    least: int = 0
    most: int | None = None
    clauses: tuple[tuple[int, ...], ...] = ()
    """Each holds if one of these slots stays empty, or if a member meets it."""


class Mark(NamedTuple):
    role: Role
    name: str | None = None
    """What a KEY or STRING stands for, where that is not to be read from its text."""
    quoted: bool = True
    """Whether that text is a JSON string, and not bare."""
    roster: Roster | None = None
    slot: int = 0
    meets: tuple[int, ...] = ()
    """The clauses that a member meets. Its KEY promises them, and the COMMA or CLOSE after it
    records them."""
    unique: bool = False
    """On an array's brackets and commas: its items must differ."""
    scarce: tuple[str, ...] | None = None
    """On an ARRAY whose items can use up values that later items need: the strings among those."""
