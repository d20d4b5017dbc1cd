"""How each family of models writes a call."""

from dataclasses import dataclass
from enum import Enum, auto

NAME, ID, ARGUMENTS = "{NAME}", "{ID}", "{ARGUMENTS}"
ID_LENGTH = 9
"""Mistral's templates take no other ids than those of nine letters and digits."""


class Notation(Enum):
    """How arguments are written."""

    JSON = auto()
    XML = auto()
    """`<parameter=key>` tags that hold raw strings, or JSON."""
    GEMMA = auto()
    """JSON with bare keys, and raw strings between quotation tokens."""


@dataclass(frozen=True, slots=True)
class CallFormat:
    """Calls are `opening`, one or more of `spellings` with `separator` between, and `closing`."""

    name: str
    spellings: tuple[str, ...]
    """One call. A template belongs to the family if it writes the first."""
    triggers: tuple[str, ...] = ()
    """Content never holds these, since they begin calls."""
    opening: str = ""
    separator: str | None = "\n"
    """None where a turn has one call at most."""
    closing: str = ""
    notation: Notation = Notation.JSON
    content_header: str = ""
    """Where content is a message of its own: what begins that, in place of a call."""


def _json_call(key: str = "arguments", more: str = "") -> str:
    return f'{{"name": "{NAME}", "{key}": {ARGUMENTS}{more}}}'


PLAIN = CallFormat("plain JSON", (_json_call(),))

FORMATS = (
    CallFormat("Hermes", (f"<tool_call>\n{_json_call()}\n</tool_call>",), ("<tool_call>",)),
    CallFormat(
        "Qwen XML",
        (
            f"<tool_call>\n<function={NAME}>{ARGUMENTS}\n</tool_call>",
            f"<function={NAME}>{ARGUMENTS}\n</tool_call>",
        ),
        ("<tool_call>", "<function="),
        notation=Notation.XML,
    ),
    CallFormat(
        "Llama 3",
        (_json_call("parameters"), "<|python_tag|>" + _json_call("parameters")),
        ("<|python_tag|>",),
        separator=None,
    ),
    CallFormat(
        "Mistral list",
        (_json_call(more=f', "id": "{ID}"'), _json_call()),
        ("[TOOL_CALLS]",),
        opening="[TOOL_CALLS][",
        separator=", ",
        closing="]",
    ),
    CallFormat(
        "Mistral with ids",
        (
            f"[TOOL_CALLS]{NAME}[CALL_ID]{ID}[ARGS]{ARGUMENTS}",
            f"[TOOL_CALLS]{NAME}[ARGS]{ARGUMENTS}",
        ),
        ("[TOOL_CALLS]",),
        separator="",
    ),
    CallFormat(
        "Mistral", (f"[TOOL_CALLS]{NAME}[ARGS]{ARGUMENTS}",), ("[TOOL_CALLS]",), separator=""
    ),
    CallFormat(
        "Gemma 4",
        (f"<|tool_call>call:{NAME}{ARGUMENTS}<tool_call|>",),
        ("<|tool_call>",),
        separator="",
        notation=Notation.GEMMA,
    ),
    CallFormat(
        "gpt-oss",
        tuple(
            f"{header}{kind}<|message|>{ARGUMENTS}"
            for header in (
                f" to=functions.{NAME}<|channel|>commentary",
                f"<|channel|>commentary to=functions.{NAME}",
            )
            for kind in (" json", " <|constrain|>json", "")
        ),
        separator=None,
        content_header="<|channel|>final<|message|>",
    ),
)

# What models write when they skip their own tags. A space stands for any whitespace, or none.
STRAY_HEADS = ('{ "name" : "', '{ "type" : "function" , "name" : "')
STRAY_KEYS = ('" , "arguments" : ', '" , "parameters" : ')
STRAY_WRAPPERS = (
    *((f"```{language}", "```") for language in ("json", "xml", "")),
    *((f"<{tag}>", f"</{tag}>") for tag in ("tools", "function_call", "function")),
)
