"""Who may ask: no web page from elsewhere, and nobody without the key."""

import ipaddress
import re
import secrets

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from psc_local.server.errors import ApiError
from psc_local.server.replies import error_reply

_LOOPBACK = r"(?i:localhost\.?|127(?:\.[0-9]{1,3}){3}|\[::1\])(?::[0-9]{1,5})?"
LOOPBACK_ORIGIN = f"https?://{_LOOPBACK}"


def is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


class Guard:
    """A page can make its own name resolve to this machine, but it cannot forge `Host`."""

    def __init__(self, app: ASGIApp, *, own_host: str | None, api_key: str | None) -> None:
        """`own_host` is the name that a server on loopback was started with."""
        self._app = app
        self._hosts = own_host and re.compile(f"{_LOOPBACK}|{re.escape(own_host)}(?::[0-9]+)?")
        self._key = api_key

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        error = self._refusal(scope) if scope["type"] == "http" else None
        await (error_reply(error) if error else self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> ApiError | None:
        headers = Headers(scope=scope)
        if self._hosts:
            if not all(map(self._hosts.fullmatch, headers.getlist("host"))):
                return _foreign("Host")
            if not all(re.fullmatch(LOOPBACK_ORIGIN, each) for each in headers.getlist("origin")):
                return _foreign("Origin")
        if self._key is None or scope["path"] == "/health" or scope["method"] == "OPTIONS":
            return None
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        matches = secrets.compare_digest(offered.strip().encode("latin-1"), self._key.encode())
        if scheme.lower() == "bearer" and matches:
            return None
        reason = "the API key is missing or wrong: send it as Authorization: Bearer KEY"
        return ApiError(reason, status=401, code="invalid_api_key")


def _foreign(header: str) -> ApiError:
    reason = f"this server answers only its own machine, and the {header} header names another"
    return ApiError(reason, status=403, code=f"foreign_{header.lower()}")
