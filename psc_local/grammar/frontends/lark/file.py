"""What Lark's loader does not keep of a file: the places of names, and `// psc:` directives."""

import re
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from psc_local.errors import LimitError
from psc_local.grammar.frontends.presentation import DIRECTIVE, scan_presentation
from psc_local.grammar.frontends.source import Scanner, Source
from psc_local.grammar.frontends.token_notation import scan_token_set
from psc_local.grammar.intermediate.spec import Presentation, TokenSet

MAX_TERMINAL_PARTS = 200_000

_LEXEME = re.compile(
    r"""(?P<comment>(?://|\#)[^\n]*)
      | (?P<literal>"(?:\\.|[^"\\\n])*+"i? | /(?:\\[\s\S]|[^/\\])++/[imslux]*)
      | (?P<unclosed>["/])
      | (?P<name>%?\w+)(?P<defines>(?=[ \t]*(?:\{[\w ,]*\})?[ \t]*(?:\.[ \t]*[+-]?\d+)?[ \t]*:))?
      | (?P<open>[(\[{]) | (?P<close>[)\]}])
      | \\[ ]*+\n | \n\s*+(?P<statement>(?![|/\#]))?""",
    re.VERBOSE,
)


@dataclass
class Directives:
    reserved: bool = False
    presentation: Presentation = field(default_factory=Presentation)
    tokens: dict[str, tuple[TokenSet, str, int]] = field(default_factory=dict)
    """For each declared terminal: its tokens, their spelling and the directive's offset."""


class LarkFile:
    """Also refuses what would make Lark's loader hang or overflow the stack."""

    def __init__(self, text: str, file: str | None) -> None:
        text = text.removeprefix("\ufeff").replace("\r\n", "\n")
        # As in Lark.open, a lone CR ends a line of a file; a comment would swallow the rest.
        self.source = Source(text.replace("\r", "\n") if file else text, file)
        self.definitions: dict[str, int] = {}
        self.mentions: dict[str, int] = {}
        self.imports: dict[str, int] = {}
        self._comments: list[int] = []
        self._terminal_parts: dict[str, list[str]] = {}
        self._scan()
        self._check_terminals()

    def directives(self) -> Directives:
        directives = Directives()
        for offset in self._comments:
            scanner = Scanner(self.source, offset)
            if scanner.match(DIRECTIVE):
                self._read_directive(scanner, directives)
        return directives

    def _scan(self) -> None:
        depth = 0
        parts: list[str] = []
        for found in _LEXEME.finditer(self.source.text):
            offset, name = found.start(), found["name"]
            if found["unclosed"]:
                what = "string" if found[0] == '"' else "regex"
                raise self.source.error(f"this {what} is never closed", offset)
            if found["comment"]:
                self._comments.append(offset)
            elif found["defines"] is not None:
                self.definitions[name] = offset
                parts = self._terminal_parts.setdefault(name, []) if name.isupper() else []
            elif name:
                self.mentions.setdefault(name, offset)
                parts = [] if name.startswith("%") else parts
                parts.append(name)
                if parts[0] == "%import":
                    self.imports.setdefault(name, offset)
            elif found["literal"]:
                parts.append("")
            depth = 0 if found["statement"] is not None else depth
            depth += bool(found["open"]) - bool(found["close"])
            self.source.check_nesting(depth, offset)

    def _check_terminals(self) -> None:
        """Lark walks every terminal in full, once for each level of terminals inside it."""
        try:
            order = list(TopologicalSorter(self._terminal_parts).static_order())
        except CycleError as error:
            name = error.args[1][0]
            reason = f"the terminal {name} contains itself; only rules can be recursive"
            raise self.source.error(reason, self.definitions[name]) from None
        sizes: dict[str, int] = {}
        depths: dict[str, int] = {}
        total = 0
        for name in order:
            parts, offset = self._terminal_parts.get(name, []), self.definitions.get(name, 0)
            sizes[name] = sum(sizes[part] for part in parts) or 1
            depths[name] = max((depths[part] + 1 for part in parts), default=0)
            total += sizes[name] * depths[name]
            self.source.check_nesting(depths[name], offset)
            if total > MAX_TERMINAL_PARTS:
                reason = f"terminals expand past MAX_TERMINAL_PARTS ({MAX_TERMINAL_PARTS:,})"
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
        elif presentation := scan_presentation(scanner, directives.presentation):
            directives.presentation = presentation
        else:
            reason = (
                "unknown directive; expected 'psc: reserved', 'psc: token NAME = <token>', or "
                "'psc: KEY = VALUE' for fence, instruction or repeat_penalty"
            )
            raise self.source.error(reason, start)
        if not scanner.match(r"[ \t]*(?:\n|\Z|//|#)"):
            raise self.source.error("unexpected text after the directive", scanner.offset)
