"""String formats, written from the grammars of their RFCs."""

from functools import cache, lru_cache
from typing import Literal

from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.frontends.schema.scalars import Language, exactly
from psc_local.grammar.intermediate.pattern import (
    ANY_CHAR,
    AllOf,
    AnyOf,
    Automaton,
    Pattern,
    Repeat,
)

_HEX = "[0-9A-Fa-f]"
_ANYTHING = r"[\s\S]*"

# RFC 3339. Year 0 and leap seconds are left out: most parsers refuse them.
_FOURTH = "(?:0[48]|[2468][048]|[13579][26])"
_YEAR = "(?:[1-9][0-9]{3}|0[1-9][0-9]{2}|00[1-9][0-9]|000[1-9])"
_DAY = (
    "(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31"
)
DATE = f"(?:{_YEAR}-(?:{_DAY})|(?:[0-9]{{2}}{_FOURTH}|{_FOURTH}00)-02-29)"
_LOOSE_DATE = f"(?:{DATE}|0000-[0-9]{{2}}-[0-9]{{2}})"
MINUTE = "(?:[01][0-9]|2[0-3]):[0-5][0-9]"
_ZONE = rf"(?:\.[0-9]+)?(?:[Zz]|[+-]{MINUTE})"
_TIME = f"{MINUTE}:[0-5][0-9]{_ZONE}"
_LOOSE_TIME = f"{MINUTE}:(?:[0-5][0-9]|60){_ZONE}"
_HOURS = "T(?:[0-9]+H(?:[0-9]+M(?:[0-9]+S)?)?|[0-9]+M(?:[0-9]+S)?|[0-9]+S)"
_DAYS = "(?:[0-9]+Y(?:[0-9]+M(?:[0-9]+D)?)?|[0-9]+M(?:[0-9]+D)?|[0-9]+D)"
_DURATION = f"P(?:{_DAYS}(?:{_HOURS})?|{_HOURS}|[0-9]+W)"

# RFC 3986.
OCTET = "(?:25[0-5]|2[0-4][0-9]|1[0-9]{2}|[1-9]?[0-9])"
IPV4 = rf"{OCTET}(?:\.{OCTET}){{3}}"
_GROUP = f"{_HEX}{{1,4}}"


def _ipv6() -> str:
    last_two = f"(?:{_GROUP}:{_GROUP}|{IPV4})"
    tails = [f"(?:{_GROUP}:){{{count}}}{last_two}" for count in range(6, -1, -1)] + [_GROUP, ""]
    heads = [f"(?:(?:{_GROUP}:){{0,{count}}}{_GROUP})?::" for count in range(7)]
    forms = [head + tail for head, tail in zip(["", "::", *heads], tails, strict=True)]
    return f"(?:{'|'.join(forms)})"


IPV6 = _ipv6()
_PERCENT = f"%{_HEX}{{2}}"
# RFC 3987.
INTERNATIONAL = "\xa0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\U000e1000-\U000efffd" + "".join(
    f"{chr(plane << 16)}-{chr(plane << 16 | 0xFFFD)}" for plane in range(1, 14)
)
_PRIVATE = "\ue000-\uf8ff\U000f0000-\U000ffffd\U00100000-\U0010fffd"


def _uri(*, international: bool, relative: bool) -> str:
    ascii_plain = r"A-Za-z0-9\-._~!$&'()*+,;="
    plain = ascii_plain + (INTERNATIONAL if international else "")

    def one_of(more: str) -> str:
        return f"(?:[{plain}{more}]|{_PERCENT})"

    literal = rf"\[(?:{IPV6}|[Vv]{_HEX}+\.[{ascii_plain}:]+)\]"
    path = f"(?:/{one_of(':@/')}*)?"
    network = f"//(?:{one_of(':')}*@)?(?:{literal}|{one_of('')}*)(?::[0-9]*)?{path}"
    scheme = "[A-Za-z][A-Za-z0-9+.-]*:"
    start = f"{scheme}(?:{network}|/?(?:{one_of(':@')}+{path})?)"
    if relative:
        start += f"|{network}|/(?:{one_of(':@')}+{path})?|(?:{one_of('@')}+{path})?"
    query = one_of(":@/?" + (_PRIVATE if international else ""))
    return rf"(?:{start})(?:\?{query}*)?(?:#{one_of(':@/?')}*)?"


# RFC 1123. Labels with "--" as third and fourth characters are Punycode or reserved (RFC 5890).
_LETTER, _INNER = "[A-Za-z0-9]", "[A-Za-z0-9-]"
_LOOSE_LABEL = f"{_LETTER}(?:{_INNER}{{0,61}}{_LETTER})?"
LABEL = (
    f"{_LETTER}(?:(?:{_INNER}{{0,2}}|{_INNER}(?:{_LETTER}{_INNER}|-{_LETTER}){_INNER}{{0,58}})"
    f"{_LETTER})?"
)
_HOSTNAME = rf"{LABEL}(?:\.{LABEL})*"
_LONGEST_HOSTNAME = 253

# RFC 5321.
ATOM = "[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_DOMAIN_LABEL = f"{_LETTER}+(?:-+{_LETTER}+)*"
_EMAIL = (
    rf'(?:{ATOM}(?:\.{ATOM})*|"(?:[ !#-\[\]-~]|\\[ -~])+")'
    rf"@(?:{_DOMAIN_LABEL}(?:\.{_DOMAIN_LABEL})*|\[(?:{IPV4}|IPv6:{IPV6})\])"
)
_LOOSE_EMAIL = f"{_ANYTHING}@{_ANYTHING}"

# RFC 6570 and RFC 6901.
_NAME_PART = f"(?:[A-Za-z0-9_]|{_PERCENT})+"
_VARIABLE = rf"{_NAME_PART}(?:\.{_NAME_PART})*(?::[1-9][0-9]{{0,3}}|\*)?"
_URI_TEMPLATE = (
    rf"(?:[!#$&-;=?-\[\]_a-z~{INTERNATIONAL}{_PRIVATE}]|{_PERCENT}"
    rf"|\{{[+#./;?&]?{_VARIABLE}(?:,{_VARIABLE})*\}})*"
)
_POINTER = "(?:/(?:[^~]|~[01])*)?"


def _uuid(version: str = _HEX, variant: str = _HEX) -> str:
    return f"{_HEX}{{8}}-{_HEX}{{4}}-{version}{_HEX}{{3}}-{variant}{_HEX}{{3}}-{_HEX}{{12}}"


def _regex() -> str:
    """Regular expressions that ECMAScript and Python both take, with groups two deep."""
    escape = r"\\[dDsSwWnrt^$\\.*+?()\[\]{}|/]"
    members = rf"(?:[^\\\[\]^&~|-]|{escape}|a-[fz]|A-[FZ]|[01]-9)+"
    atom = rf"[^\\^$*+?()\[\]{{}}|]|{escape}|\[\^?{members}-?\]"
    count = r"(?:(?:[*+?]|\{[0-9]{1,3},?\}|\{[01],[1-9][0-9]{0,2}\})\??)?"
    expression = f"(?:(?:{atom}){count}|[|^$])*"
    for _ in range(2):
        expression = rf"(?:(?:{atom}|\((?:\?:)?{expression}\)){count}|[|^$])*"
    return expression


# What is generated and, where the format holds more than that, what negation must avoid.
_FORMATS: dict[str, tuple[str, str | None]] = {
    "date": (DATE, _LOOSE_DATE),
    "time": (_TIME, _LOOSE_TIME),
    "date-time": (f"{DATE}[Tt]{_TIME}", f"{_LOOSE_DATE}[Tt]{_LOOSE_TIME}"),
    "duration": (_DURATION, "[+-]?[Pp][0-9A-Za-z.,:+-]*"),
    "email": (_EMAIL, _LOOSE_EMAIL),
    "idn-email": (_EMAIL, _LOOSE_EMAIL),
    "hostname": (_HOSTNAME, rf"{_LOOSE_LABEL}(?:\.{_LOOSE_LABEL})*\.?"),
    "idn-hostname": (_HOSTNAME, r"[^\x00-,/:-@\[-`{-\x7f]+"),
    "ipv4": (IPV4, None),
    "ipv6": (IPV6, None),
    "uri": (_uri(international=False, relative=False), None),
    "uri-reference": (_uri(international=False, relative=True), None),
    "iri": (_uri(international=True, relative=False), None),
    "iri-reference": (_uri(international=True, relative=True), None),
    "uri-template": (_URI_TEMPLATE, _ANYTHING),
    "json-pointer": (_POINTER, None),
    "relative-json-pointer": (f"(?:0|[1-9][0-9]*)(?:#|{_POINTER})", f"[0-9]{_ANYTHING}"),
    "regex": (_regex(), _ANYTHING),
    "uuid": (_uuid(), None),
    # Pydantic's names for one version of UUID.
    **{f"uuid{version}": (_uuid(version, "[89ABab]"), _ANYTHING) for version in "1345678"},
}


# Formats of our own, for what Python types check and no keyword can say.
CARD_NUMBER = "psc:card-number"
_SEARCH = "psc:search:"


def search_format(regex: str, dialect: Literal["python", "rust"]) -> str:
    """The format that acts as `pattern` does, for a regex of another dialect."""
    return f"{_SEARCH}{dialect}:{regex}"


def format_language(name: str) -> Language | None:
    """None for an unknown format, which constrains nothing."""
    if name == CARD_NUMBER:
        return _card_numbers()
    for dialect in ("python", "rust"):
        if name.startswith(prefix := search_format("", dialect)):
            return _search(name.removeprefix(prefix), dialect)
    return _language(name) if name in _FORMATS else None


@lru_cache(maxsize=256)
def _search(regex: str, dialect: Literal["python", "rust"]) -> Language:
    pattern = parse_regex(regex, dialect=dialect, mode="search")
    return exactly(f"matching {regex!r} in {dialect.title()}", pattern)


@cache
def _card_numbers() -> Language:
    """Luhn's check digit, and the lengths of Visa, Mastercard and American Express."""
    brands = {"4": (13, 16, 19), "5[1-5]": (16,), "3[47]": (15,)}
    options = []
    for length in range(12, 20):
        barred = "|".join(start for start, lengths in brands.items() if length not in lengths)
        edges = []
        for position in range(length):
            doubled = (length - position) % 2 == 0
            worth = [sum(divmod(2 * digit, 10)) if doubled else digit for digit in range(10)]
            edges += [
                tuple(
                    (ord("0") + digit, ord("0") + digit, 10 * position + 10 + (total + add) % 10)
                    for digit, add in enumerate(worth)
                )
                for total in range(10)
            ]
        luhn = Automaton((*edges, *[()] * 10), frozenset({10 * length}))
        options.append(AllOf((luhn, _pattern(f"(?!{barred})[0-9]*"))))
    return exactly("that is a card number", AnyOf(tuple(options)))


@cache
def _language(name: str) -> Language:
    generated, loose = _FORMATS[name]
    sure = _pattern(generated)
    if generated is _HOSTNAME:
        sure = AllOf((sure, Repeat(ANY_CHAR, 0, _LONGEST_HOSTNAME)))
    label = f"in {name} format"
    return exactly(label, sure) if loose is None else Language(label, sure, _pattern(loose))


def _pattern(regex: str) -> Pattern:
    return parse_regex(regex, dialect="ecma")
