"""Character classes and case folding.

They come from the running Python's own Unicode tables. It has none of scripts and binary
properties, which come from the `regex` package.
"""

import re
import string
import unicodedata
from bisect import bisect_left, bisect_right
from collections import defaultdict
from functools import cache, lru_cache
from itertools import groupby

from psc_local.grammar.intermediate.pattern import (
    MAX_CODE_POINT,
    Ranges,
    invert_ranges,
    merge_ranges,
)

_PLANE = 0x10000
_LETTER_PLANES = (0, 4 * _PLANE)
_SPECIAL_PLANES = (14 * _PLANE, 17 * _PLANE)

_CATEGORY_NAMES = {
    "L": "Letter",
    "LC": "Cased_Letter",
    "Lu": "Uppercase_Letter",
    "Ll": "Lowercase_Letter",
    "Lt": "Titlecase_Letter",
    "Lm": "Modifier_Letter",
    "Lo": "Other_Letter",
    "M": "Mark Combining_Mark",
    "Mn": "Nonspacing_Mark",
    "Mc": "Spacing_Mark",
    "Me": "Enclosing_Mark",
    "N": "Number",
    "Nd": "Decimal_Number digit",
    "Nl": "Letter_Number",
    "No": "Other_Number",
    "P": "Punctuation punct",
    "Pc": "Connector_Punctuation",
    "Pd": "Dash_Punctuation",
    "Ps": "Open_Punctuation",
    "Pe": "Close_Punctuation",
    "Pi": "Initial_Punctuation",
    "Pf": "Final_Punctuation",
    "Po": "Other_Punctuation",
    "S": "Symbol",
    "Sm": "Math_Symbol",
    "Sc": "Currency_Symbol",
    "Sk": "Modifier_Symbol",
    "So": "Other_Symbol",
    "Z": "Separator",
    "Zs": "Space_Separator",
    "Zl": "Line_Separator",
    "Zp": "Paragraph_Separator",
    "C": "Other",
    "Cc": "Control cntrl",
    "Cf": "Format",
    "Cs": "Surrogate",
    "Co": "Private_Use",
    "Cn": "Unassigned",
}
_CATEGORY_CODES = {
    name: code for code, names in _CATEGORY_NAMES.items() for name in (code, *names.split())
}
_POSIX_NAMES = "alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit"
_TURKISH_I = ((0x130, 0x131),)


def without(ranges: Ranges, removed: Ranges) -> Ranges:
    return invert_ranges(merge_ranges(invert_ranges(ranges) + removed))


def ranges_of(chars: str) -> Ranges:
    return merge_ranges((ord(char), ord(char)) for char in chars)


@cache
def shorthand_class(letter: str, ascii_only: bool) -> Ranges:
    r"""What Python's `\d`, `\s` or `\w` matches."""
    regex = re.compile(rf"\{letter}+", re.ASCII if ascii_only else re.UNICODE)
    text = _characters(0, 128) if ascii_only else _characters(*_LETTER_PLANES)
    return tuple((run.start(), run.end() - 1) for run in regex.finditer(text))


@lru_cache(maxsize=256)
def property_class(name: str) -> Ranges | None:
    r"""What `\p{name}` matches; None if there is no such property."""
    if name in ("Any", "ASCII"):
        return ((0, MAX_CODE_POINT if name == "Any" else 127),)
    if name == "Assigned":
        return invert_ranges(_categories()["Cn"])
    code = _CATEGORY_CODES.get(re.sub(r"^(gc|General_Category)=", "", name))
    if code is None:
        is_name = re.fullmatch(r"\^?[\w &./-]+(?:(?:!?=|:)[\w &./-]+)?", name)
        spelling = f"^{name.replace('!=', '=')}" if "!=" in name else name
        return library_class(rf"\p{{{spelling}}}") if is_name else None
    prefixes = ("Lu", "Ll", "Lt") if code == "LC" else code
    members = (ranges for key, ranges in _categories().items() if key.startswith(prefixes))
    return merge_ranges(span for ranges in members for span in ranges)


def posix_class(name: str, ascii_only: bool) -> Ranges | None:
    known = name in _POSIX_NAMES.split()
    return library_class(f"[[:{name}:]]", ascii_only) if known else None


@lru_cache(maxsize=256)
def library_class(spelling: str, ascii_only: bool = False) -> Ranges | None:
    """What a class matches in the `regex` package; None if that refuses it."""
    import regex

    try:
        runs = regex.compile(f"{spelling}+")
    except (regex.error, ArithmeticError, ValueError):
        return None
    text = _characters(0, 128 if ascii_only else MAX_CODE_POINT + 1)
    return tuple((run.start(), run.end() - 1) for run in runs.finditer(text))


def fold_case_simply(ranges: Ranges) -> Ranges:
    """As Unicode folds case: Python alone takes the dotted and the dotless I for an i."""
    partners = fold_case(without(ranges, _TURKISH_I), False)
    return merge_ranges(ranges + without(partners, _TURKISH_I))


@lru_cache(maxsize=4096)
def fold_case(ranges: Ranges, ascii_only: bool) -> Ranges:
    """`ranges` and every character that `re.IGNORECASE` takes for one in them."""
    cased = string.ascii_uppercase + string.ascii_lowercase if ascii_only else _cased_characters()
    members = "".join(
        cased[bisect_left(cased, chr(first)) : bisect_right(cased, chr(last))]
        for first, last in ranges
    )
    if not members:
        return ranges
    spans = "".join(f"{chr(first)}-{chr(last)}" for first, last in ranges_of(members))
    partners = re.findall(f"[{spans}]", cased, re.IGNORECASE | (re.ASCII if ascii_only else 0))
    return merge_ranges(ranges + ranges_of("".join(partners)))


@cache
def _characters(start: int, stop: int) -> str:
    import numpy as np

    return np.arange(start, stop, dtype="<u4").tobytes().decode("utf-32-le", "surrogatepass")


@cache
def _cased_characters() -> str:
    def has_case(text: str) -> bool:
        return text.lower() != text or text.upper() != text

    text = _characters(*_LETTER_PLANES)
    blocks = (text[start : start + 128] for start in range(0, len(text), 128))
    return "".join(filter(has_case, "".join(filter(has_case, blocks))))


@cache
def _categories() -> dict[str, Ranges]:
    spans: dict[str, list[tuple[int, int]]] = defaultdict(list)
    spans["Cn"].append((_LETTER_PLANES[1], _SPECIAL_PLANES[0] - 1))
    for start, stop in (_LETTER_PLANES, _SPECIAL_PLANES):
        for code, run in groupby(map(unicodedata.category, _characters(start, stop))):
            length = len(list(run))
            spans[code].append((start, start + length - 1))
            start += length
    return {code: merge_ranges(found) for code, found in spans.items()}
