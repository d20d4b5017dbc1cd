"""The regular expressions of `pattern` and `patternProperties`.

They are ECMA-262's. Validators in Python read a few constructs differently: word characters and
digits take in all scripts, and `.` takes CR. A text on which the two disagree is left in doubt.
"""

import re
from functools import lru_cache

from psc_local.errors import GrammarError, LimitError
from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.frontends.schema.scalars import Language
from psc_local.grammar.frontends.schema.solver import Solver
from psc_local.grammar.frontends.schema.subschemas import Place
from psc_local.grammar.intermediate.pattern import (
    AllOf,
    AnyOf,
    Chars,
    Pattern,
    Repeat,
    invert_ranges,
)

_SPACE = re.compile(r"\\[sS]")
# Here a character may match whether or not it counts as a space.
_SPACE_AND_THE_REST = re.compile(r"\\s.*\\S|\\S.*\\s|\.\|\\[sS]|\\[sS]\|\.")
_NO_DISPUTED_SPACE = Repeat(Chars(invert_ranges(((0x1C, 0x1F), (0x85, 0x85), (0xFEFF, 0xFEFF)))))
_MAY_MATCH_LESS = re.compile(r"\\[WDbB]|\[\^[^\]]*\\[wd]|\(\?<?!.*(?:[.$]|\\[wd])")
_MAY_MATCH_MORE = re.compile(r"[.$]|\\[wWdDsSbB]")


def pattern_language(
    solver: Solver, place: Place, keyword: str, regex: str, *, negated: bool
) -> Language | None:
    """None if the pattern was dropped. `negated` says that the non-matching texts are needed."""
    try:
        return _language(regex, negated)
    except GrammarError as error:
        reason = f"{regex[:80]!r} cannot be enforced: {error.reason}"
        solver.drop(place.error(keyword, reason, limit=isinstance(error, LimitError)))
        return None


@lru_cache(maxsize=1024)
def _language(regex: str, negated: bool) -> Language:
    sure = maybe = parse_regex(regex, dialect="ecma", mode="search")
    if _SPACE_AND_THE_REST.search(regex) and (other := _as_python(regex)):
        sure = AllOf((sure, other))
    elif _SPACE.search(regex):
        sure = AllOf((sure, _NO_DISPUTED_SPACE))
    if _MAY_MATCH_LESS.search(regex) and (other := _as_python(regex)):
        sure = AllOf((sure, other))
    if negated and _MAY_MATCH_MORE.search(regex) and (other := _as_python(regex)):
        return Language(f"that matches {regex!r}", sure, AnyOf((maybe, other)))
    return Language(f"matching {regex!r}", sure, maybe)


def _as_python(regex: str) -> Pattern | None:
    try:
        return parse_regex(regex, dialect="python", mode="search")
    except GrammarError:
        return None
