"""What Lark's loader does not keep of a file: the places of names, and `// psc:` directives."""

import re
from dataclasses import dataclass, field

from psc_local.errors import LimitError
from psc_local.grammar.source import Scanner, Source
from psc_local.grammar.spec import TokenSet
from psc_local.grammar.token_syntax import scan_token_set

MAX_LARK_TERMINALS = 5000

_LEXEME = re.compile(
    r"""(?P<comment>(?://|\#)[^\n]*)
      | "(?:\\.|[^"\\\n])*+"i? | /(?:\\[\s\S]|[^/\\])++/[imslux]*
      | (?P<unclosed>["/])
      | (?P<name>%?\w+)(?P<defines>(?=[ \t]*(?:\{[\w ,]*\})?[ \t]*(?:\.[ \t]*[+-]?\d+)?[ \t]*:))?
      | (?P<open>[(\[{]) | (?P<close>[)\]}]) | (?P<newline>\n(?!\s*(?:\||//|\#)))""",
    re.VERBOSE,
)


@dataclass
class Directives:
    reserved: bool = False
    tokens: dict[str, tuple[TokenSet, str, int]] = field(default_factory=dict)
    """For each declared terminal: its tokens, their spelling and the directive's offset."""


class LarkFile:
    """Also refuses what would make Lark's loader hang or overflow the stack."""

    def __init__(self, text: str, file: str | None) -> None:
        self.source = Source(text.removeprefix("\ufeff").replace("\r\n", "\n"), file)
        self.definitions: dict[str, int] = {}
        self.mentions: dict[str, int] = {}
        self._comments: list[int] = []
        self._scan()

    def directives(self) -> Directives:
        directives = Directives()
        for offset in self._comments:
            scanner = Scanner(self.source, offset)
            if scanner.match(r"(?i)(?://|#)[ \t]*psc[ \t]*:[ \t]*"):
                self._read_directive(scanner, directives)
        return directives

    def _scan(self) -> None:
        depth = terminals = 0
        for found in _LEXEME.finditer(self.source.text):
            offset = found.start()
            if found["unclosed"]:
                what = "string" if found[0] == '"' else "regex"
                raise self.source.error(f"this {what} is never closed", offset)
            if found["comment"]:
                self._comments.append(offset)
            elif found["defines"] is not None:
                self.definitions[found["name"]] = offset
                terminals += found["name"].isupper()
            elif found["name"]:
                self.mentions.setdefault(found["name"], offset)
            depth = 0 if found["newline"] and self.source.text[offset - 1] != "\\" else depth
            depth += bool(found["open"]) - bool(found["close"])
            self.source.check_nesting(depth, offset)
            if terminals > MAX_LARK_TERMINALS:
                reason = f"more than MAX_LARK_TERMINALS ({MAX_LARK_TERMINALS:,}) named terminals"
                raise self.source.error(reason, offset, LimitError)

    def _read_directive(self, scanner: Scanner, directives: Directives) -> None:
        start = scanner.offset
        if scanner.match(r"reserved\b"):
            directives.reserved = True
        elif found := scanner.match(r"token[ \t]+(\w+)[ \t]*=[ \t]*"):
            if found[1] in directives.tokens:
                raise self.source.error(f"'{found[1]}' already names a token", found.start(1))
            tokens = scan_token_set(scanner)
            spelling = self.source.text[found.end() : scanner.offset]
            directives.tokens[found[1]] = (tokens, spelling, found.start(1))
        else:
            reason = "unknown directive; expected 'psc: reserved' or 'psc: token NAME = <token>'"
            raise self.source.error(reason, start)
        if not scanner.match(r"[ \t]*(?:\n|\Z|//|#)"):
            raise self.source.error("unexpected text after the directive", scanner.offset)
