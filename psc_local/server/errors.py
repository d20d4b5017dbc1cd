"""Errors in OpenAI's form."""

from dataclasses import dataclass
from typing import Any

from psc_local.errors import GrammarError, LimitError, PscError

_LONGEST_MESSAGE = 2000
_TYPES = {401: "authentication_error", 403: "permission_error", 429: "rate_limit_error"}


@dataclass
class ApiError(PscError):
    message: str
    param: str | None = None
    status: int = 400
    code: str | None = None
    place: dict[str, Any] | None = None
    """A grammar's line and column, or a schema's pointer."""

    def __str__(self) -> str:
        return self.message

    def __reduce__(self) -> tuple[Any, ...]:
        return ApiError, (self.message, self.param, self.status, self.code, self.place)

    def body(self) -> dict[str, Any]:
        kind = "server_error" if self.status >= 500 else "invalid_request_error"
        error = {"message": self.message, "type": _TYPES.get(self.status, kind)}
        return {"error": error | {"param": self.param, "code": self.code} | (self.place or {})}


def refusal(param: str, reason: str, code: str = "invalid_value") -> ApiError:
    return ApiError(f"{param}: {reason}", param, code=code)


def refusal_for(param: str, error: PscError) -> ApiError:
    if isinstance(error, ApiError):
        return error
    refused = refusal(param, str(error).removeprefix(f"{param}: ")[:_LONGEST_MESSAGE])
    if isinstance(error, GrammarError):
        refused.code = "grammar_limit" if isinstance(error, LimitError) else "invalid_grammar"
        place = {"line": error.line, "column": error.column, "pointer": error.pointer}
        refused.place = {name: value for name, value in place.items() if value is not None}
    return refused
