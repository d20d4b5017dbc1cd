"""URLs, e-mail addresses and networks, as far as Pydantic's parsers surely take them."""

import re

from psc_local.grammar.frontends.python_types.refinements import Core, Json, either, whole
from psc_local.grammar.frontends.schema.formats import ATOM, INTERNATIONAL, IPV4, IPV6, LABEL, OCTET

_PORT = "(?:[0-9]{1,4}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])"
# Browsers take a host that ends in a number for an IP address.
_LAST_LABEL = "[A-Za-z][A-Za-z0-9]*(?:[_-][A-Za-z0-9]+)*"
_HOST = rf"(?:(?:{LABEL}\.)*{_LAST_LABEL}|{IPV4}|\[{IPV6}\])"
_USER = "(?:(?:[A-Za-z0-9._~!$&*+:-]|%[0-9A-Fa-f]{2})+@)?"
_SPECIAL_SCHEMES = ("http", "https", "ws", "wss", "ftp", "file")
_NEEDING_HOST = ("host_required", "default_host", "default_port", "default_path")
_PLAIN = "A-Za-z0-9._~!$&()*+,;=:@/?-"
# The most characters that one becomes when it is percent-encoded.
_LONGEST_ENCODING = 12

_RESERVED_DOMAINS = ("arpa", "invalid", "local", "localhost", "onion", "test")


def url_condition(core: Core) -> Json:
    ascii_only, international = _url(core, _PLAIN), _url(core, f"'{INTERNATIONAL}{_PLAIN}")
    if (longest := core.get("max_length")) is None:
        return {"pattern": international}
    # The parser may add a slash.
    return {
        "anyOf": [
            {"pattern": ascii_only, "maxLength": longest - 1},
            {"pattern": international, "maxLength": longest // _LONGEST_ENCODING},
        ]
    }


def _url(core: Core, characters: str) -> str:
    character = f"(?:[{characters}]|%[0-9A-Fa-f]{{2}})"
    fragment = f"(?:#{character}*)?"
    server = f"{_USER}{_HOST}(?::{_PORT})?"
    if core["type"] == "multi-host-url":
        server += f"(?:,{server})*"
    rest = f"(?:[/?]{character}*)?{fragment}"
    allowed = core.get("allowed_schemes")
    if allowed is None:
        any_scheme = "[a-z][a-z0-9+.-]*"
        networked = f"(?!file:){any_scheme}"
        opaque = f"(?!{either(*_SPECIAL_SCHEMES)}:){any_scheme}"
    else:
        networked = either(*(re.escape(name) for name in allowed if name != "file"))
        opaque = either(*(re.escape(name) for name in allowed if name not in _SPECIAL_SCHEMES))
    forms = [f"{networked}://{server}{rest}"]
    if core["type"] == "url" and not any(map(core.get, _NEEDING_HOST)):
        forms.append(f"{opaque}:(?:///)?[A-Za-z0-9+]{character}*{fragment}")
        if allowed is None or "file" in allowed:
            forms.append(f"file:///{character}*{fragment}")
    return whole(either(*forms))


def _email() -> str:
    reserved = either(*("".join(f"[{c}{c.upper()}]" for c in name) for name in _RESERVED_DOMAINS))
    last_label = f"(?!{reserved}(?![A-Za-z]))[A-Za-z]{{2,63}}"
    return rf"{ATOM}(?:\.{ATOM})*@(?:{LABEL}\.)+{last_label}"


def _ipv4_network() -> str:
    """The bits after the prefix are zero."""
    forms = [IPV4, r"0\.0\.0\.0/0"]
    for prefix in range(1, 33):
        full, spare = (prefix - 1) // 8, -prefix % 8
        last = either(*map(str, range(0, 256, 1 << spare))) if spare else OCTET
        forms.append(rf"(?:{OCTET}\.){{{full}}}{last}(?:\.0){{{3 - full}}}/{prefix}")
    return either(*forms)


def _ipv6_network() -> str:
    group = "[0-9A-Fa-f]{1,4}"
    endings = ("[0-9A-Fa-f]", "[02468ACEace]", "[048Cc]", "[08]")
    forms = [f"{IPV6}(?:/128)?", "::/0"]
    for prefix in range(1, 113):
        full, (zeros, spare) = (prefix - 1) // 16, divmod(-prefix % 16, 4)
        last = f"[0-9A-Fa-f]{{0,{3 - zeros}}}{endings[spare]}{'0' * zeros}"
        shorter = f"|{group}(?::{group}){{0,{full - 1}}}" if full else ""
        forms.append(f"(?:(?:{group}:){{{full}}}{last}{shorter})::/{prefix}")
    return either(*forms)


_IPV4_INTERFACE = f"{IPV4}(?:/(?:3[0-2]|[12]?[0-9]))?"
_IPV6_INTERFACE = f"{IPV6}(?:/(?:12[0-8]|1[01][0-9]|[1-9]?[0-9]))?"
_NAME = "[A-Za-z0-9]+(?: [A-Za-z0-9]+)*"

ADDRESS_FORMATS: dict[str, Json] = {
    "email": {"pattern": whole(_email()), "maxLength": 254},
    "name-email": {"pattern": whole(f"{_email()}|{_NAME} <{_email()}>"), "maxLength": 254},
    "ipvanyaddress": {"pattern": whole(either(IPV4, IPV6))},
    "ipv4interface": {"pattern": whole(_IPV4_INTERFACE)},
    "ipv6interface": {"pattern": whole(_IPV6_INTERFACE)},
    "ipvanyinterface": {"pattern": whole(either(_IPV4_INTERFACE, _IPV6_INTERFACE))},
    "ipv4network": {"pattern": whole(_ipv4_network())},
    "ipv6network": {"pattern": whole(_ipv6_network())},
    "ipvanynetwork": {"pattern": whole(either(_ipv4_network(), _ipv6_network()))},
}
"""By the format that Pydantic gives the type."""
