"""Reading a request so that no parameter goes unnoticed."""

import json
from typing import Any, TypeVar

from psc_local.server.errors import ApiError, refusal
from psc_local.suggest import suggest

Value = TypeVar("Value")

_NAMES = {
    str: "a string",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    list: "an array",
    dict: "an object",
}


class Fields:
    """A JSON object whose members are taken one by one. Null is the same as absent."""

    def __init__(self, value: object, path: str = "") -> None:
        if not isinstance(value, dict):
            raise refusal(path, "must be an object") if path else ApiError("send a JSON object")
        self._left = {name: member for name, member in value.items() if member is not None}
        self._path = path
        self._known: list[str] = []

    def __contains__(self, name: str) -> bool:
        return name in self._left

    def param(self, name: str) -> str:
        return f"{self._path}.{name}" if self._path else name

    def refusal(self, name: str, reason: str, code: str = "invalid_value") -> ApiError:
        return refusal(self.param(name), reason, code)

    def peek(self, name: str, default: object) -> Any:
        return self._left.get(name, default)

    def any(self, name: str, *kinds: type) -> Any:
        self._known.append(name)
        value = self._left.pop(name, None)
        if value is not None and kinds and type(value) not in kinds:
            wanted = " or ".join(_NAMES[kind] for kind in kinds)
            raise self.refusal(name, f"must be {wanted}, not {_shown(value)}", "invalid_type")
        return value

    def get(self, name: str, kind: type[Value]) -> Value | None:
        value: Value | None = self.any(name, kind)
        return value

    def require(self, name: str, *kinds: type) -> Any:
        if name not in self:
            raise self.refusal(name, "is required", "missing_required_parameter")
        return self.any(name, *kinds)

    def number(self, name: str, least: float, most: float) -> float | None:
        value: float | None = self.any(name, float, int)
        if value is not None and not least <= value <= most:
            raise self.refusal(name, f"must be from {least} to {most}, not {_shown(value)}")
        return value

    def integer(self, name: str, least: int, most: int) -> int | None:
        value = self.number(name, least, most)
        if value is not None and value != int(value):
            raise self.refusal(name, f"must be a whole number, not {value}", "invalid_type")
        return None if value is None else int(value)

    def one_of(self, name: str, *supported: Any) -> Any:
        value = self.any(name)
        if value is not None and value not in supported:
            choices = " or ".join(map(_shown, supported))
            reason = f"{_shown(value)} is not supported, only {choices}"
            raise self.refusal(name, reason, "unsupported_value")
        return value

    def within(self, name: str) -> "Fields":
        return Fields(self.get(name, dict) or {}, self.param(name))

    def ignore(self, *names: str) -> None:
        """Only for what cannot change the answer."""
        for name in names:
            self.any(name)

    def refuse(self, reason: str, *names: str) -> None:
        for name in names:
            if self.any(name) not in (None, "", [], {}):
                raise self.refusal(name, reason, "unsupported_parameter")

    def finish(self) -> None:
        for name in self._left:
            reason = "this parameter is not supported" + suggest(name[:100], self._known)
            raise self.refusal(name[:100], reason, "unsupported_parameter")


def _shown(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."
