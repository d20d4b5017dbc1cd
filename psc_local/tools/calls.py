"""What a model's use of tools comes to."""

import json
from dataclasses import dataclass
from typing import Any

CUSTOM_ARGUMENT = "input"
"""A model is shown a custom tool as a function with this one argument."""


@dataclass(frozen=True, slots=True)
class ToolCall:
    """A call that the model asks for. Running it is up to you."""

    id: str
    name: str
    text: str
    """The arguments as JSON, or a custom tool's input."""
    custom: bool = False

    @property
    def arguments(self) -> Any:
        """A dict that is valid under the tool's schema, or a custom tool's input."""
        return self.text if self.custom else json.loads(self.text)

    def as_dict(self) -> dict[str, Any]:
        """As in the `tool_calls` of one of OpenAI's chat messages."""
        kind, field = ("custom", "input") if self.custom else ("function", "arguments")
        return {"id": self.id, "type": kind, kind: {"name": self.name, field: self.text}}


@dataclass(frozen=True, slots=True)
class CallDelta:
    """More of the call at `index`. The first delta of an index announces the call."""

    index: int
    id: str
    name: str
    text: str
    """The next piece of `ToolCall.text`."""
    custom: bool = False
