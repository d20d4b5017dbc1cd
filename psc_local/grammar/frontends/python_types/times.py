"""Dates, times and durations, with their bounds and with or without a time zone."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Any

from pydantic import TypeAdapter

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.python_types.bounds import (
    Bound,
    bounds_of,
    digits_between,
    time_lookahead,
    whole_numbers,
)
from psc_local.grammar.frontends.python_types.refinements import Core, either, whole
from psc_local.grammar.frontends.schema.formats import DATE, MINUTE

# An answer takes time to write, and what it says must still be in the future then.
FUTURE_MARGIN = timedelta(minutes=10)

_FRACTION = r"(?:\.[0-9]{1,6})?"
_CLOCK = f"{MINUTE}:[0-5][0-9]{_FRACTION}"
_ANY_ZONE = f"(?:Z|[+-]{MINUTE})"

_MICROSECOND = timedelta(microseconds=1)
_SECOND = 10**6
_DAY = 86400 * _SECOND
_UNITS = (
    ("Y", 365 * _DAY),
    ("D", _DAY),
    ("H", 3600 * _SECOND),
    ("M", 60 * _SECOND),
    ("S", _SECOND),
)
_WEEK = 7 * _DAY


def date_conditions(core: Core) -> list[str]:
    bounds = _bounds(core, date)
    if now := core.get("now_op"):
        moment = _now(core) + (FUTURE_MARGIN if now == "future" else timedelta())
        bounds.append(Bound(moment.date(), now == "past", True))
    lookaheads = [time_lookahead(each._replace(limit=each.limit.isoformat())) for each in bounds]
    return ["^" + "".join(lookaheads)] if bounds else []


def moment_format(core: Core) -> str:
    """For the prompt. At the format date-time, or any word of zones, a model adds a Z."""
    clock = "YYYY-MM-DDTHH:MM:SS" if core["type"] == "datetime" else "HH:MM:SS"
    return clock if core.get("tz_constraint") in (None, "naive") else f"{clock}+HH:MM"


def moment_text(core: Core) -> str:
    """A `datetime` or a `time`."""
    has_date = core["type"] == "datetime"
    bounds = _bounds(core, datetime if has_date else time)
    if now := core.get("now_op"):
        moment = _now(core).replace(second=0, microsecond=0)
        bounds.append(Bound(moment + FUTURE_MARGIN * (now == "future"), now == "past", True))
    clock = f"{DATE}T{_CLOCK}" if has_date else _CLOCK
    wanted = core.get("tz_constraint")
    zones: dict[str, timedelta | None] = {_ANY_ZONE: None}
    if isinstance(wanted, int):
        zones = {_zone(timedelta(seconds=wanted)): timedelta(seconds=wanted)}
    elif offsets := [each.limit.utcoffset() for each in bounds if each.limit.tzinfo]:
        zones |= {_zone(offset): offset for offset in (*offsets, timedelta())}
    # Where either side has no time zone, Pydantic compares the clocks.
    forms = [_lookaheads(bounds) + clock] if wanted in (None, "naive") else []
    for zone, offset in zones.items() if wanted != "naive" else ():
        with suppress(OverflowError):
            forms.append(_lookaheads(_in_zone(each, offset) for each in bounds) + clock + zone)
    return whole(either(*forms))


def _bounds(core: Core, kind: type) -> list[Bound]:
    """A limit may be given as anything that Pydantic takes for the type."""
    return [
        bound._replace(limit=TypeAdapter(kind).validate_python(bound.limit))
        for bound in bounds_of(core)
    ]


def _now(core: Core) -> datetime:
    offset = core.get("now_utc_offset")
    zone = None if offset is None else timezone(timedelta(seconds=offset))
    return datetime.now(UTC).astimezone(zone)


def _zone(offset: timedelta) -> str:
    hours, minutes = divmod(abs(offset) // timedelta(minutes=1), 60)
    if offset % timedelta(minutes=1):
        return either()
    return (
        f"[{'-' if offset.days < 0 else '+'}]{hours:02}:{minutes:02}"
        if offset
        else "(?:Z|[+]00:00)"
    )


def _in_zone(bound: Bound, offset: timedelta | None) -> Bound:
    """The bound on clocks with that offset, or with any. OverflowError if it has no spelling."""
    limit: Any = bound.limit
    if limit.tzinfo is None:
        return bound
    if offset is None:
        offset = timedelta(days=-1 if bound.upper else 1)
    shift = offset - limit.utcoffset()
    if isinstance(limit, time) and shift:
        raise OverflowError
    return bound._replace(limit=limit + shift if shift else limit)


def _lookaheads(bounds: Iterable[Bound]) -> str:
    return "".join(
        time_lookahead(bound._replace(limit=bound.limit.replace(tzinfo=None).isoformat()))
        for bound in bounds
    )


def duration_conditions(core: Core) -> list[str]:
    """ISO 8601, in amounts that do not overflow. A year is 365 days, as in Pydantic."""
    if "multiple_of" in core:
        return [_duration_syntax(months=False), _multiples(core)]
    least, most = _range(core)
    if least is None and most is None:
        return [_duration_syntax(months=True)]
    forms = []
    for sign, low, high in _magnitudes(least, most):
        starts = [_amounts(_UNITS[start:], low, high) for start in range(len(_UNITS))]
        weeks = whole_numbers(-(-low // _WEEK), high // _WEEK) + "W"
        forms.append(f"{sign}P{either(*starts, weeks)}")
    return [_duration_syntax(months=False), whole(either(*forms))]


def _duration_syntax(*, months: bool) -> str:
    def amount(digits: int, unit: str) -> str:
        return f"(?:[0-9]{{1,{digits}}}{unit})?"

    days = amount(5, "Y") + amount(5, "M") * months + amount(6, "W") + amount(8, "D")
    hours = "(?:T(?=[0-9])" + amount(5, "H") + amount(7, "M") + amount(9, f"{_FRACTION}S") + ")?"
    return whole(f"-?P(?=[0-9T]){days}{hours}")


def _range(core: Core) -> tuple[int | None, int | None]:
    """The inclusive bounds, in microseconds."""
    lows, highs = [], []
    for limit, upper, exclusive in _bounds(core, timedelta):
        if upper:
            highs.append(limit // _MICROSECOND - exclusive)
        else:
            lows.append(limit // _MICROSECOND + exclusive)
    return max(lows, default=None), min(highs, default=None)


def _magnitudes(least: int | None, most: int | None) -> list[tuple[str, int, int]]:
    longest = timedelta.max // _MICROSECOND
    least, most = -longest if least is None else least, longest if most is None else most
    sides = [("", max(least, 0), most), ("-", max(-most, 1), -least)]
    return [side for side in sides if side[1] <= side[2]]


def _amounts(units: tuple[tuple[str, int], ...], low: int, high: int) -> str:
    """From `low` to `high`, with any count of the first unit and then what is left over."""
    (letter, size), smaller = units[0], units[1:]
    first, last = -(-low // size), (high + 1) // size - 1
    pieces = [(first, last, 0, size - 1)] if first <= last else []
    for count in sorted({low // size, high // size}):
        if not first <= count <= last:
            start = count * size
            pieces.append((count, count, max(low - start, 0), min(high - start, size - 1)))
    forms = []
    for fewest, most, least_left, most_left in pieces:
        counts = f"T?{whole_numbers(fewest, most)}"
        if smaller:
            rest = _amounts(smaller, least_left, most_left)
            forms.append(f"(?:{counts}{letter}){'?' * (fewest == 0)}{rest}")
        else:
            digits = digits_between(f"{least_left:06}", f"{most_left:06}", is_fraction=True)
            seconds = rf"{counts}(?:\.{digits}){'?' * (least_left == 0)}S"
            forms.append(f"(?:{seconds}){'?' * (fewest == least_left == 0)}")
    return either(*forms)


def _multiples(core: Core) -> str:
    """The thousand multiples that are nearest to zero."""
    step = abs(TypeAdapter(timedelta).validate_python(core["multiple_of"])) // _MICROSECOND
    if not step:
        raise GrammarError("a timedelta cannot be a multiple of zero")
    counts = [
        -count if sign else count
        for sign, low, high in _magnitudes(*_range(core))
        for count in range(-(-low // step), high // step + 1)[:1000]
    ]
    spell = TypeAdapter(timedelta).dump_python
    texts = (spell(count * step * _MICROSECOND, mode="json") for count in counts)
    return whole(either(*(text.replace(".", r"\.") for text in texts)))
