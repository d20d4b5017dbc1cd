"""The `psc:` comments in which a Lark or GBNF file says how a model is asked for its language."""

from dataclasses import replace

from psc_local.checking.languages import LANGUAGES
from psc_local.grammar.frontends.source import Scanner
from psc_local.grammar.intermediate.spec import Presentation

DIRECTIVE = r"(?i:(?://|#)[ \t]*psc[ \t]*:[ \t]*)"


def scan_presentation(scanner: Scanner, earlier: Presentation) -> Presentation | None:
    """`earlier` with the directive that follows `psc:`; None if that is of another kind."""
    found = scanner.match(r"(check|fence|instruction|repeat_penalty)[ \t]*=[ \t]*([^\r\n]*)")
    if not found:
        return None
    key, text = found[1], found[2].strip()
    if key == "instruction" and text:
        return replace(earlier, instruction=f"{earlier.instruction or ''} {text}".lstrip())
    value = Scanner(scanner.source, found.start(2))
    if key == "fence" and value.match(r"[\w+#.-]+(?=[ \t]*(?:[\r\n]|\Z))"):
        return replace(earlier, fence=text)
    if key == "check":
        # Never a command: loading a grammar must not be a way to run one.
        if value.match(rf"(?:{'|'.join(LANGUAGES)})(?=[ \t]*(?:[\r\n]|\Z))"):
            return replace(earlier, check=text)
        raise scanner.source.error(f"check must be one of {', '.join(LANGUAGES)}", found.start(2))
    is_number = value.match(r"[0-9]{1,3}(?:\.[0-9]+)?(?=[ \t]*(?:[\r\n]|\Z))")
    if key == "repeat_penalty" and is_number and float(text) > 0:
        return replace(earlier, repeat_penalty=float(text))
    wanted = {"fence": "one word", "instruction": "some text"}.get(key, "a number above 0")
    raise scanner.source.error(f"{key} must be {wanted}", found.start(2))
