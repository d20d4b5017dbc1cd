"""Bounds on written numbers and times, as lookaheads to put before them."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from psc_local.grammar.frontends.python_types.refinements import Core, either

WHOLE_NUMBER = "(?:0|[1-9][0-9]*)"


class Bound(NamedTuple):
    limit: Any
    upper: bool
    exclusive: bool


def bounds_of(core: Core) -> Iterator[Bound]:
    for name in ("ge", "gt", "le", "lt"):
        if core.get(name) is not None:
            yield Bound(core[name], name[0] == "l", name[1] == "t")


def time_lookahead(bound: Bound) -> str:
    """The limit is the text of a date or time, of a fixed width but for its fraction."""
    beyond = _beyond(bound.limit, strictly=bound.exclusive != bound.upper)
    return f"(?{'!' if bound.upper else '='}{beyond})"


def number_lookahead(bound: Bound) -> str:
    """For decimal numbers with no exponent, no plus sign and no leading zero."""
    limit = Decimal(str(bound.limit))
    if not limit.is_finite():
        return ""
    text = format(limit.copy_abs(), "f")
    # Either the magnitude must reach the limit's, or it must not pass it, on the limit's side of 0.
    is_outward = (limit < 0) == bound.upper if limit else bound.exclusive
    is_negative = limit < 0 if limit else bound.upper == is_outward
    longer = f"[0-9]{{{len(text.partition('.')[0]) + 1}}}"
    beyond = either(longer, _beyond(text, strictly=bound.exclusive == is_outward))
    return f"(?{'=' if is_outward else '!'}{'-' * is_negative}{beyond})"


def number_lookaheads(core: Core) -> str:
    return "".join(map(number_lookahead, bounds_of(core)))


def whole_numbers(low: int, high: int) -> str:
    """The numbers from `low` to `high`, neither below zero, with no lookahead."""
    widths = range(len(str(low)), len(str(high)) + 1) if low <= high else ()
    spans = ((max(low, 10 ** (n - 1) * (n > 1)), min(high, 10**n - 1)) for n in widths)
    return either(*(digits_between(str(first), str(last)) for first, last in spans))


def digits_between(low: str, high: str, *, is_fraction: bool = False) -> str:
    """Runs of digits as long as both of these. A fraction may leave out its last zeros."""
    if not low.strip("0") and not high.strip("9"):
        return f"[0-9]{{{'0,' * is_fraction}{len(low)}}}" if low else ""
    first, last, rest = int(low[0]), int(high[0]), len(low) - 1
    pieces = [(low[0], low[1:], high[1:])]
    if first < last:
        pieces = [(low[0], low[1:], "9" * rest), (high[0], "0" * rest, high[1:])]
        pieces += [(f"[{first + 1}-{last - 1}]", "0" * rest, "9" * rest)] * (last - first > 1)
    tails = (head + digits_between(*ends, is_fraction=is_fraction) for head, *ends in pieces)
    return either(*tails) + "?" * (is_fraction and not low.strip("0"))


def _beyond(limit: str, *, strictly: bool) -> str:
    """How the texts begin that sort after the limit, or with it."""
    head, _, fraction = limit.partition(".")
    fraction = fraction.rstrip("0")
    regex = "0*[1-9]" if strictly else ""
    for digit in reversed(fraction):
        regex = _digit_or_higher(digit, regex, "")
    regex = regex and rf"\.{regex}"
    for index in reversed(range(len(head))):
        if head[index].isdigit():
            rest = re.sub("[0-9]+", lambda run: f"[0-9]{{{len(run[0])}}}", head[index + 1 :])
            regex = _digit_or_higher(head[index], regex, rest)
        else:
            regex = head[index] + regex
    return regex


def _digit_or_higher(digit: str, if_equal: str, if_higher: str) -> str:
    if digit == "9":
        return digit + if_equal
    return either(digit + if_equal, f"[{int(digit) + 1}-9]{if_higher}")
