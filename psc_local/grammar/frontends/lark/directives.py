"""What a file says beside its rules: `// psc:` comments, and `%llguidance` headers."""

from dataclasses import dataclass, field

from psc_local.grammar.frontends.lark.scanner import NAME, RULE
from psc_local.grammar.frontends.lark.tree import File, Place, Tokens
from psc_local.grammar.frontends.presentation import DIRECTIVE, scan_presentation
from psc_local.grammar.frontends.source import Scanner
from psc_local.grammar.frontends.token_notation import scan_token_set
from psc_local.grammar.intermediate.spec import Presentation
from psc_local.suggest import suggest

LEXERS = ("longest", "any")

# `no_forcing` is about how llguidance samples, and changes no text's validity.
_HEADER_OPTIONS = ("allow_initial_skip", "allow_invalid_utf8", "ignore_once", "no_forcing")


@dataclass
class Directives:
    start: str = "start"
    lexer: str = "longest"
    reserved: Place | None = None
    presentation: Presentation = field(default_factory=Presentation)
    tokens: dict[str, Tokens] = field(default_factory=dict)
    free: dict[str, Place] = field(default_factory=dict)
    glued: dict[str, Place] = field(default_factory=dict)
    switches: set[str] = field(default_factory=set)
    """The options of `%llguidance` that are true."""


def read_directives(file: File) -> Directives:
    directives = Directives()
    for place in file.comments:
        scanner = Scanner(*place)
        if scanner.match(DIRECTIVE):
            _read_comment(scanner, directives)
    for place, options in file.headers:
        _read_header(place, options, directives.switches)
    return directives


def _read_comment(scanner: Scanner, directives: Directives) -> None:
    source, start = scanner.source, scanner.offset
    if scanner.match(r"reserved\b"):
        directives.reserved = Place(source, start)
    elif found := scanner.match(rf"start[ \t]*=[ \t]*({RULE})"):
        directives.start = found[1]
    elif found := scanner.match(r"lexer[ \t]*=[ \t]*(\w*)"):
        if found[1] not in LEXERS:
            raise source.error(f"lexer must be {' or '.join(LEXERS)}", found.start(1))
        directives.lexer = found[1]
    elif found := scanner.match(r"(?:free|glued)(?=[ \t]+\w)"):
        names = directives.free if found[0] == "free" else directives.glued
        while found := scanner.match(rf"[ \t]+({NAME})"):
            names[found[1]] = Place(source, found.start(1))
    elif found := scanner.match(r"token[ \t]+([\w-]+)[ \t]*=[ \t]*"):
        place = Place(source, found.start(1))
        if found[1] in directives.tokens:
            raise place.error(f"'{found[1]}' already names a token")
        tokens = scan_token_set(scanner)
        directives.tokens[found[1]] = Tokens(
            place, tokens, source.text[found.end() : scanner.offset]
        )
    elif presentation := scan_presentation(scanner, directives.presentation):
        directives.presentation = presentation
    else:
        reason = (
            "unknown directive; expected 'psc: reserved', 'psc: free NAME', 'psc: glued NAME', "
            "'psc: token NAME = <token>', or 'psc: KEY = VALUE' for start, lexer, fence, "
            "instruction, check or repeat_penalty"
        )
        raise source.error(reason, start)
    if not scanner.match(r"[ \t]*(?:\n|\Z|//|#)"):
        raise source.error("unexpected text after the directive", scanner.offset)


def _read_header(place: Place, options: object, switches: set[str]) -> None:
    if not isinstance(options, dict):
        raise place.error("%llguidance takes a JSON object")
    for key, value in options.items():
        if key not in _HEADER_OPTIONS:
            hint = suggest(key, _HEADER_OPTIONS)
            raise place.error(f"the %llguidance option {key!r} is not supported{hint}")
        if not isinstance(value, bool):
            raise place.error(f"{key} must be true or false")
        if key == "allow_invalid_utf8" and value:
            raise place.error("allow_invalid_utf8 is not supported: terminals match characters")
        (switches.add if value else switches.discard)(key)
