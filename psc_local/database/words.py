"""SQL as a list of words, and the spelling of names."""

import re
import string
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from psc_local.paths import bundled

_BARE_NAME = r"[A-Za-z_\x80-\U0010ffff][A-Za-z0-9_$\x80-\U0010ffff]*"
_WORD = re.compile(
    rf"""\s+ | --[^\n]* | /\*.*?(?:\*/|\Z)
      | (?P<literal>[xX]?'[^']*+(?:''[^']*+)*+'? | \.?[0-9][\w.]* | [?:@$]\w*)
      | (?P<bare>{_BARE_NAME})
      | (?P<quoted>"(?:[^"]|"")*+" | `(?:[^`]|``)*+` | \[[^\]]*+\])
      | (?P<sign>.)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


@dataclass(frozen=True, slots=True)
class Word:
    kind: str
    """One of "literal", "bare", "quoted" and "sign"."""
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def key(self) -> str:
        """What to compare with a keyword or a sign."""
        return fold(self.text)

    @property
    def name(self) -> str:
        """Without its quotes."""
        if self.kind != "quoted":
            return self.text
        quote = self.text[0]
        return self.text[1:-1] if quote == "[" else self.text[1:-1].replace(quote * 2, quote)


def words_of(sql: str) -> Iterator[Word]:
    for found in _WORD.finditer(sql):
        if found.lastgroup:
            yield Word(found.lastgroup, found[0], found.start())


def fold(name: str) -> str:
    """SQLite ignores the case of ASCII letters alone."""
    return name.lower() if name.isascii() else name.translate(_LOWER)


@cache
def sql_grammar() -> str:
    return (bundled("grammars") / "sql.lark").read_text(encoding="utf-8")


@cache
def keywords() -> frozenset[str]:
    return frozenset(re.findall(r'"(\w+)"i', sql_grammar()))


def is_bare(name: str) -> bool:
    return re.fullmatch(_BARE_NAME, name) is not None


def quoted(name: str) -> str:
    """In backticks if need be: SQLite reads a mistyped name in double quotes as a string."""
    if is_bare(name) and fold(name) not in keywords():
        return name
    return "`" + name.replace("`", "``") + "`"


def parts_of(text: str) -> list[str]:
    """The English words in a name or a question, in lower case and roughly in the singular."""
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[^\W\x00-\x7f]+", text)
    return [re.sub(r"(?<=..)ies$", "y", part.lower()).removesuffix("s") or "s" for part in parts]
