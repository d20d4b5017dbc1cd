"""Messages as text. A prompt from which one of them is missing is never returned."""

import re
import secrets
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby, product

from psc_local.constraint.reasoning import Reasoning
from psc_local.engines.llama.template import BuiltinTemplate, Objects, Template
from psc_local.engines.llama.template_probe import learn_reasoning
from psc_local.errors import ModelError
from psc_local.tools.history import Message
from psc_local.vocabulary import Vocabulary

# Not "/no_think" and the like, which a template may take for itself.
_WORD = re.compile(r"(?<![/\w])[A-Za-z0-9]+(?!\w)")


class PlainText(Template):
    """For a model that has no template."""

    def _render(self, messages: Objects, tools: Objects, thinking: bool, to_answer: bool) -> str:
        return "".join(f"{m['content']}\n\n" for m in messages if m["content"]) or "\n"


class Chat:
    """A template, and what is learnt from it."""

    def __init__(self, template: Template, vocabulary: Vocabulary) -> None:
        self.template = template
        self._vocabulary = vocabulary

    @cached_property
    def reasoning(self) -> Reasoning:
        if isinstance(self.template, PlainText):
            return Reasoning()
        return learn_reasoning(self.template, self._vocabulary)

    def render(self, messages: list[Message], tools: Objects = (), *, thinking: bool = True) -> str:
        """In the first form of the messages that the template takes and loses nothing of."""
        # A template may change a text, so stand-ins show whether each has a place.
        key = secrets.token_hex(4)
        stand_ins = [
            message | {"content": f"m{key}n{number}e"} if _must_arrive(message) else message
            for number, message in enumerate(messages, 1)
        ]
        causes = []
        for trial, form in zip(_forms(stand_ins), _forms(messages), strict=True):
            try:
                _require_places(stand_ins, self.template.render(trial, tools=tools))
                text = self.template.render(form, tools=tools, thinking=thinking)
                _require_words(messages, text)
                return text
            except ModelError as error:
                causes.append(error)
        raise causes[0]

    @cached_property
    def substitute(self) -> "Chat | None":
        """The built-in template that llama.cpp would take for this one."""
        builtin = BuiltinTemplate(self.template.source)
        return Chat(builtin, self._vocabulary) if builtin.exists() else None


def _must_arrive(message: Message) -> bool:
    """Many templates have no place for what the assistant says beside its calls."""
    return bool(message["content"].strip()) and "tool_calls" not in message


def _require_places(stand_ins: list[Message], text: str) -> None:
    for number, message in enumerate(stand_ins, 1):
        content = message["content"]
        is_printed_part = f"'text': '{content}" in text
        if _must_arrive(message) and (content not in text or is_printed_part):
            raise ModelError(f"the chat template leaves out message {number} ({message['role']})")


def _require_words(messages: list[Message], text: str) -> None:
    present = set(_WORD.findall(text))
    for message in messages:
        words = set(_WORD.findall(message["content"])) if message["role"] == "user" else set()
        if lost := [word for word in words - present if word not in text]:
            raise ModelError(
                f"the chat template leaves out the user's words, such as {min(lost)!r}"
            )


def _forms(messages: list[Message]) -> Iterator[list[Message]]:
    """The most faithful first."""
    arrangements = (messages, _with_one_system_message(messages), _in_alternation(messages))
    for arranged, in_parts, with_reasoning in product(
        arrangements,
        ((), ("user",), ("user", "assistant"), ("user", "assistant", "system")),
        (0, 1),
    ):
        form = []
        for message in arranged:
            if message["role"] in in_parts:
                message = message | {"content": [{"type": "text", "text": message["content"]}]}
            if with_reasoning and message["role"] == "assistant":
                message = {"reasoning_content": ""} | message
            form.append(message)
        yield form


def _with_one_system_message(messages: list[Message]) -> list[Message]:
    system = [message for message in messages if message["role"] == "system"]
    others = [message for message in messages if message["role"] != "system"]
    return [_joined(system), *others] if system else others


def _in_alternation(messages: list[Message]) -> list[Message]:
    """The user says what the system did, and speaks first."""
    spoken = [m | {"role": "user"} if m["role"] == "system" else m for m in messages]
    if spoken[0]["role"] != "user":
        spoken.insert(0, {"role": "user", "content": ""})
    joined: list[Message] = []
    for (role, calls), run in groupby(spoken, lambda m: (m["role"], "tool_calls" in m)):
        turns = list(run)
        joined += turns if calls or role == "tool" else [_joined(turns)]
    return joined


def _joined(messages: list[Message]) -> Message:
    return messages[0] | {"content": "\n\n".join(m["content"] for m in messages if m["content"])}
