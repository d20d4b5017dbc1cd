"""String formats, written from the grammars of their RFCs."""

from functools import cache

from psc_local.grammar.frontends.regex import parse_regex
from psc_local.grammar.frontends.schema.scalars import Language, exactly
from psc_local.grammar.intermediate.pattern import ANY_CHAR, AllOf, Pattern, Repeat

_HEX = "[0-9A-Fa-f]"
_ANYTHING = r"[\s\S]*"

# RFC 3339. Year 0 and leap seconds are left out: most parsers refuse them.
_FOURTH = "(?:0[48]|[2468][048]|[13579][26])"
_YEAR = "(?:[1-9][0-9]{3}|0[1-9][0-9]{2}|00[1-9][0-9]|000[1-9])"
_DAY = (
    "(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31"
)
_DATE = f"(?:{_YEAR}-(?:{_DAY})|(?:[0-9]{{2}}{_FOURTH}|{_FOURTH}00)-02-29)"
_LOOSE_DATE = f"(?:{_DATE}|0000-[0-9]{{2}}-[0-9]{{2}})"
_MINUTE = "(?:[01][0-9]|2[0-3]):[0-5][0-9]"
_ZONE = rf"(?:\.[0-9]+)?(?:[Zz]|[+-]{_MINUTE})"
_TIME = f"{_MINUTE}:[0-5][0-9]{_ZONE}"
_LOOSE_TIME = f"{_MINUTE}:(?:[0-5][0-9]|60){_ZONE}"
_HOURS = "T(?:[0-9]+H(?:[0-9]+M(?:[0-9]+S)?)?|[0-9]+M(?:[0-9]+S)?|[0-9]+S)"
_DAYS = "(?:[0-9]+Y(?:[0-9]+M(?:[0-9]+D)?)?|[0-9]+M(?:[0-9]+D)?|[0-9]+D)"
_DURATION = f"P(?:{_DAYS}(?:{_HOURS})?|{_HOURS}|[0-9]+W)"

# RFC 3986.
_OCTET = "(?:25[0-5]|2[0-4][0-9]|1[0-9]{2}|[1-9]?[0-9])"
_IPV4 = rf"{_OCTET}(?:\.{_OCTET}){{3}}"
_GROUP = f"{_HEX}{{1,4}}"


def _ipv6() -> str:
    last_two = f"(?:{_GROUP}:{_GROUP}|{_IPV4})"
    tails = [f"(?:{_GROUP}:){{{count}}}{last_two}" for count in range(6, -1, -1)] + [_GROUP, ""]
    heads = [f"(?:(?:{_GROUP}:){{0,{count}}}{_GROUP})?::" for count in range(7)]
    forms = [head + tail for head, tail in zip(["", "::", *heads], tails, strict=True)]
    return f"(?:{'|'.join(forms)})"


_IPV6 = _ipv6()
_PERCENT = f"%{_HEX}{{2}}"
# RFC 3987.
_INTERNATIONAL = "\xa0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\U000e1000-\U000efffd" + "".join(
    f"{chr(plane << 16)}-{chr(plane << 16 | 0xFFFD)}" for plane in range(1, 14)
)
_PRIVATE = "\ue000-\uf8ff\U000f0000-\U000ffffd\U00100000-\U0010fffd"


def _uri(*, international: bool, relative: bool) -> str:
    ascii_plain = r"A-Za-z0-9\-._~!$&'()*+,;="
    plain = ascii_plain + (_INTERNATIONAL if international else "")

    def one_of(more: str) -> str:
        return f"(?:[{plain}{more}]|{_PERCENT})"

    literal = rf"\[(?:{_IPV6}|[Vv]{_HEX}+\.[{ascii_plain}:]+)\]"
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
_LABEL = (
    f"{_LETTER}(?:(?:{_INNER}{{0,2}}|{_INNER}(?:{_LETTER}{_INNER}|-{_LETTER}){_INNER}{{0,58}})"
    f"{_LETTER})?"
)
_HOSTNAME = rf"{_LABEL}(?:\.{_LABEL})*"
_LONGEST_HOSTNAME = 253

# RFC 5321.
_ATOM = "[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_DOMAIN_LABEL = f"{_LETTER}+(?:-+{_LETTER}+)*"
_EMAIL = (
    rf'(?:{_ATOM}(?:\.{_ATOM})*|"(?:[ !#-\[\]-~]|\\[ -~])+")'
    rf"@(?:{_DOMAIN_LABEL}(?:\.{_DOMAIN_LABEL})*|\[(?:{_IPV4}|IPv6:{_IPV6})\])"
)
_LOOSE_EMAIL = f"{_ANYTHING}@{_ANYTHING}"

# RFC 6570 and RFC 6901.
_NAME_PART = f"(?:[A-Za-z0-9_]|{_PERCENT})+"
_VARIABLE = rf"{_NAME_PART}(?:\.{_NAME_PART})*(?::[1-9][0-9]{{0,3}}|\*)?"
_URI_TEMPLATE = (
    rf"(?:[!#$&-;=?-\[\]_a-z~{_INTERNATIONAL}{_PRIVATE}]|{_PERCENT}"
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
    "date": (_DATE, _LOOSE_DATE),
    "time": (_TIME, _LOOSE_TIME),
    "date-time": (f"{_DATE}[Tt]{_TIME}", f"{_LOOSE_DATE}[Tt]{_LOOSE_TIME}"),
    "duration": (_DURATION, "[+-]?[Pp][0-9A-Za-z.,:+-]*"),
    "email": (_EMAIL, _LOOSE_EMAIL),
    "idn-email": (_EMAIL, _LOOSE_EMAIL),
    "hostname": (_HOSTNAME, rf"{_LOOSE_LABEL}(?:\.{_LOOSE_LABEL})*\.?"),
    "idn-hostname": (_HOSTNAME, r"[^\x00-,/:-@\[-`{-\x7f]+"),
    "ipv4": (_IPV4, None),
    "ipv6": (_IPV6, None),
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


def format_language(name: str) -> Language | None:
    """None for an unknown format, which constrains nothing."""
    return _language(name) if name in _FORMATS else None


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
