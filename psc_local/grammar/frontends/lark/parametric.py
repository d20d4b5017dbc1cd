"""llguidance's parametric rules: the arithmetic in `rule::set_bit(0) %if bit_clear(0)`."""

import operator
from collections.abc import Callable

from psc_local.grammar.frontends.lark.scanner import LarkScanner
from psc_local.suggest import suggest

_BITS = 64
_COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")
_VALUES = ("set_bit", "clear_bit", "bit_and", "bit_or", "incr", "decr")
_CONDITIONS = (
    *("and", "or", "not", "bit_set", "bit_clear", "is_ones", "is_zeros", *_COMPARISONS),
    *(f"bit_count_{name}" for name in _COMPARISONS),
)


def scan_parameter(scanner: LarkScanner) -> Callable[[int], int]:
    if scanner.mark("_"):
        return lambda value: value
    if scanner.peek().isdigit():
        constant = _number(scanner, 2**_BITS)
        return lambda _: constant
    name = _function(scanner, _VALUES)
    if name in ("incr", "decr"):
        mask = _field(scanner)
        scanner.need_mark(")")
        step, last = (mask & -mask, mask) if name == "incr" else (-(mask & -mask), 0)
        return lambda value: value if value & mask == last else value + step
    bits = 1 << _number(scanner, _BITS) if name.endswith("_bit") else _number(scanner, 2**_BITS)
    scanner.need_mark(")")
    if name in ("set_bit", "bit_or"):
        return lambda value: value | bits
    kept = ~bits if name == "clear_bit" else bits
    return lambda value: value & kept


def scan_condition(scanner: LarkScanner, depth: int = 0) -> Callable[[int], bool]:
    scanner.source.check_nesting(depth, scanner.offset)
    if scanner.word(r"true\b(?:\(\))?"):
        return lambda _: True
    name = _function(scanner, _CONDITIONS)
    condition = (_logic if name in ("and", "or", "not") else _test)(scanner, name, depth)
    scanner.need_mark(")")
    return condition


def _logic(scanner: LarkScanner, name: str, depth: int) -> Callable[[int], bool]:
    first = scan_condition(scanner, depth + 1)
    if name == "not":
        return lambda value: not first(value)
    scanner.need_mark(",")
    second, join = scan_condition(scanner, depth + 1), all if name == "and" else any
    return lambda value: join((first(value), second(value)))


def _test(scanner: LarkScanner, name: str, _depth: int) -> Callable[[int], bool]:
    mask = 1 << _number(scanner, _BITS) if name in ("bit_set", "bit_clear") else _field(scanner)
    if name[-2:] not in _COMPARISONS:
        wanted = mask if name in ("bit_set", "is_ones") else 0
        return lambda value: value & mask == wanted
    scanner.need_mark(",")
    bound, compare = _number(scanner, 2**_BITS), getattr(operator, name[-2:])
    if name.startswith("bit_count"):
        return lambda value: compare((value & mask).bit_count(), bound)
    return lambda value: compare((value & mask) // (mask & -mask), bound)


def _function(scanner: LarkScanner, known: tuple[str, ...]) -> str:
    place, name = scanner.place, scanner.need_word(r"\w+", "a function of the rule's parameter")
    if name not in known:
        raise place.error(f"there is no function '{name}' here{suggest(name, known)}")
    scanner.need_mark("(")
    return name


def _field(scanner: LarkScanner) -> int:
    """The mask of `_` or `[first:stop]`."""
    if scanner.mark("_"):
        return (1 << _BITS) - 1
    place = scanner.place
    scanner.need_mark("[")
    first = _number(scanner, _BITS)
    scanner.need_mark(":")
    stop = _number(scanner, _BITS + 1)
    scanner.need_mark("]")
    if stop <= first:
        raise place.error("this range of bits is empty")
    return (1 << stop) - (1 << first)


def _number(scanner: LarkScanner, bound: int) -> int:
    place, digits = scanner.place, scanner.need_word("0x[0-9a-fA-F]{1,20}|[0-9]{1,24}", "a number")
    number = int(digits, 16 if digits.startswith("0x") else 10)
    if number >= bound:
        raise place.error(f"this number must be below {bound}")
    return number
