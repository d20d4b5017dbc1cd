"""Messages as tokens, through the model's chat template."""

import json
import logging
import os
import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

from psc_local.constraint.preamble import Markers, Preamble
from psc_local.constraint.reasoning import TAG, Reasoning
from psc_local.engines.backend import Backend
from psc_local.engines.llama.template import (
    BuiltinTemplate,
    Objects,
    Template,
    chosen_template,
    read_template,
)
from psc_local.errors import ModelError
from psc_local.generation.prompt.chat import Chat, PlainText
from psc_local.generation.tokenizer import Tokenizer
from psc_local.tools.history import Message

_ADVICE = "name one with --chat-template (in Python, chat_template=)"

_log = logging.getLogger("psc_local")


@dataclass(frozen=True, slots=True)
class Prompt:
    tokens: list[int]
    markers: Markers

    def preamble(self) -> Preamble:
        return Preamble(self.markers, self.tokens)


class PromptEncoder:
    """The template's special tokens are special; the same spellings in a message stay text.

    To that end each such spelling in a message gets a mark inside it, and the rendered prompt is
    tokenised in pieces that end at the marks.
    """

    def __init__(
        self,
        backend: Backend,
        tokenizer: Tokenizer,
        template: str | os.PathLike[str] | Template | None = None,
    ) -> None:
        self._backend = backend
        self._tokenize = partial(tokenizer.continuation, special=True)
        self._mark = secrets.token_hex(16)
        self._notice = cache(partial(_log.warning, "%s"))
        self.markers: Callable[[Reasoning], Markers] = cache(
            lambda reasoning: Markers(reasoning, backend.vocabulary, self._tokenize)
        )
        self._tool_template = backend.tool_template if template is None else None
        if template is None:
            template = self._own_template(backend.chat_template)
        elif not isinstance(template, Template):
            template = chosen_template(template, backend.bos_text, backend.eos_text)
        self.chat = Chat(template, backend.vocabulary)

    @cached_property
    def tool_chat(self) -> Chat:
        """Some files have a second template, for requests with tools."""
        if not self._tool_template:
            return self.chat
        return Chat(self._own_template(self._tool_template), self._backend.vocabulary)

    def as_it_stands(self, tokens: list[int]) -> Prompt:
        return Prompt(tokens, self.markers(Reasoning()))

    def encode(self, messages: list[Message], *, thinking: bool) -> Prompt:
        if isinstance(self.chat.template, PlainText):
            self._notice(f"this model has no chat template, so it gets plain text; {_ADVICE}")
        try:
            return self.encode_with(self.chat, messages, (), thinking=thinking)
        except ModelError as error:
            if self.chat.substitute is None:
                raise ModelError(f"{error}; {_ADVICE}") from error
            prompt = self.encode_with(self.chat.substitute, messages, (), thinking=thinking)
            self._report_substitute(error)
            return prompt

    def encode_with(
        self, chat: Chat, messages: list[Message], tools: Objects, *, thinking: bool
    ) -> Prompt:
        messages, tools = self._marked([messages, tools])
        first, *rest = chat.render(messages, tools, thinking=thinking).split(self._mark)
        tokens = self._backend.tokenize(first, special=True)
        for piece in rest:
            tokens += self._tokenize(piece)
        start = self._backend.first_token
        if start is not None and tokens[:1] != [start]:
            tokens.insert(0, start)
        return Prompt(tokens, self.markers(chat.reasoning))

    def _own_template(self, source: str | None) -> Template:
        if not source:
            return PlainText()
        try:
            return read_template(source, self._backend.bos_text, self._backend.eos_text)
        except ModelError as error:
            builtin = BuiltinTemplate(source)
            if not builtin.exists():
                raise ModelError(f"{error}; {_ADVICE}") from error
            self._report_substitute(error)
            return builtin

    def _report_substitute(self, cause: ModelError) -> None:
        self._notice(f"{cause}; llama.cpp's built-in template for this family is used instead")

    @cached_property
    def _special(self) -> dict[str, str]:
        """Tags such as <think> and <tool_call> are often tokens with text, yet steer the model.

        Each comes with its spelling in JSON.
        """
        sources = f"{self.chat.template.source} {self._tool_template or ''}"
        reasoning = self.chat.reasoning
        tags = {*TAG.findall(sources), *reasoning.tags}
        single = {tag for tag in tags if len(self._tokenize(tag)) == 1}
        special = single | self._backend.vocabulary.special_tokens.keys()
        return {tag: json.dumps(tag, ensure_ascii=False)[1:-1] for tag in special}

    def _marked(self, data: Any) -> Any:
        text = json.dumps(data, ensure_ascii=False)
        present = [re.escape(tag) for tag, in_json in self._special.items() if in_json in text]
        if not present:
            return data
        starts = re.compile(f"(?={'|'.join(present)}).", re.DOTALL)
        return _with_strings(data, partial(starts.sub, lambda match: match[0] + self._mark))


def _with_strings(data: Any, change: Callable[[str], str]) -> Any:
    if isinstance(data, dict):
        return {change(key): _with_strings(value, change) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_with_strings(item, change) for item in data]
    return change(data) if isinstance(data, str) else data
