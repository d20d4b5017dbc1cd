"""Strings and bytes: Pydantic's patterns, stripping, and encodings."""

import re

from pydantic import ByteSize

from psc_local.errors import GrammarError
from psc_local.grammar.frontends.python_types.refinements import Core, Json, either, refine, whole
from psc_local.grammar.frontends.schema.formats import format_language, search_format

ASCII = whole(r"[\x00-\x7f]*")
_SPACES = r"\t-\r \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000"
_STRIPPED = whole(f"[^{_SPACES}](?:[{_SPACES}]*[^{_SPACES}])*|")

# What ECMA-262 reads as Rust and Python do, or reads as less in a way that nobody minds.
_LITERAL_ESCAPE = r"\\(?:[tnrsS]|x[0-9A-Fa-f]{2}|u[0-9A-Fa-f]{4}|[^0-9A-Za-z<>])"
_MEMBER = rf"(?!&&|--|~~)[^\\\[\]]|{_LITERAL_ESCAPE}"
_PORTABLE = re.compile(
    rf"(?:\((?:\?[:=!]|\?<[=!]|(?!\?))|\[\^(?:{_MEMBER})+\]|\[(?!\^)(?:{_MEMBER}|\\d)+\]"
    rf"|\{{[0-9]+,?[0-9]*\}}(?![+{{])|[*+?](?![*+{{])|{_LITERAL_ESCAPE}|\\d|[^\\\[({{*+?])*+"
)
_FLAGS = {re.ASCII: "a", re.IGNORECASE: "i", re.MULTILINE: "m", re.DOTALL: "s", re.VERBOSE: "x"}


def refine_string(schema: Json, core: Core, config: Core) -> Json:
    if core.get("ascii_only"):
        schema = refine(schema, ASCII)
    strips = core.get("strip_whitespace", config.get("str_strip_whitespace"))
    if strips and (schema.get("minLength") or "pattern" in core):
        schema = refine(schema, _STRIPPED)
    pattern = core.get("pattern")
    if pattern is None:
        return schema
    engine = core.get("regex_engine", config.get("regex_engine"))
    is_python = engine == "python-re" or isinstance(pattern, re.Pattern)
    if isinstance(pattern, re.Pattern):
        flags = "".join(letter for flag, letter in _FLAGS.items() if pattern.flags & flag)
        pattern = f"(?{flags})" * bool(flags) + pattern.pattern
    if _PORTABLE.fullmatch(pattern):
        return schema
    name = search_format(pattern, "python" if is_python else "rust")
    try:
        format_language(name)
    except GrammarError as error:
        if is_python and pattern == schema["pattern"]:
            return schema  # the schema's front end refuses it, or drops it if lenient
        raise GrammarError(f"the pattern {pattern!r} cannot be enforced: {error.reason}") from None
    return refine(schema, {"format": name}, without="pattern")


def refine_bytes(schema: Json, core: Core, config: Core) -> Json:
    """The lengths count bytes."""
    encoding = config.get("val_json_bytes", "utf8")
    if encoding == "utf8":
        return refine(schema, ASCII) if "max_length" in core else schema
    return refine_encoded(schema, "hex" if encoding == "hex" else "base64url", core, False)


def refine_encoded(schema: Json, encoding: str, lengths: Core, is_text: bool) -> Json:
    """The lengths are those after decoding. Text is kept to ASCII."""
    least, most = lengths.get("min_length", 0), lengths.get("max_length")
    if encoding == "hex":
        regex = whole(f"(?:[0-9A-Fa-f]{{2}}){{{least},{'' if most is None else most}}}")
    else:
        regex = _base64(encoding, least, most, is_text)
    return (
        refine(refine(schema, regex, without="minLength"), without="maxLength")
        if lengths
        else refine(schema, regex)
    )


def _base64(name: str, least: int, most: int | None, is_text: bool) -> str:
    alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
    alphabet += "-_" if name == "base64url" else "+/"

    def digit(clear: int) -> str:
        return f"[{re.escape(''.join(c for n, c in enumerate(alphabet) if not n & clear))}]"

    high_bits = (32, 8, 2) if is_text else (0, 0, 0)
    first, second, third = map(digit, high_bits)
    tails = ("", f"{first}{digit(high_bits[1] | 15)}==", f"{first}{second}{digit(3)}=")
    forms = []
    for extra, tail in enumerate(tails):
        fewest = max(-((extra - least) // 3), 0)
        if most is None or fewest <= (most - extra) // 3:
            count = f"{{{fewest},{'' if most is None else (most - extra) // 3}}}"
            forms.append(f"(?:{first}{second}{third}{digit(0)}){count}{tail}")
    return whole(either(*forms))


def byte_size_text() -> str:
    units = ("".join(f"[{c}{c.upper()}]" for c in unit) for unit in ByteSize.byte_sizes)
    return whole(rf"[0-9]{{1,15}}(?:\.[0-9]{{1,6}})?(?: ?{either(*units)})?")
