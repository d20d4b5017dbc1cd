"""Messages as tokens, through the model's chat template."""

import re
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from psc_local.constraint.reasoning import KNOWN_TAGS, ReasoningTags
from psc_local.engines.backend import Backend
from psc_local.engines.llama.template import template_formatter
from psc_local.errors import InputError, ModelError
from psc_local.generation.tokenizer import Tokenizer

Messages: TypeAlias = Sequence[Mapping[str, str]]

_TAG = re.compile(r"<[^<>\s]+>|\[[^\[\]\s]+\]")


def as_messages(prompt: str | Messages) -> list[dict[str, str]]:
    messages = [{"role": "user", "content": prompt}] if isinstance(prompt, str) else prompt
    if not isinstance(messages, Sequence) or not messages:
        raise InputError("a prompt is a string or a list of at least one message")
    for number, message in enumerate(messages, 1):
        if not (
            isinstance(message, Mapping)
            and message.get("role") in ("system", "user", "assistant")
            and isinstance(message.get("content"), str)
        ):
            raise InputError(
                f"message {number} needs a 'role' (system, user or assistant) and text as 'content'"
            )
        require_unicode(message["content"], f"message {number}")
    return [{"role": message["role"], "content": message["content"]} for message in messages]


def require_unicode(text: str, name: str) -> None:
    try:
        text.encode()
    except UnicodeEncodeError as error:
        raise InputError(f"{name} is not valid Unicode at character {error.start + 1}") from None


class PromptEncoder:
    """The template's special tokens are special; the same spellings in a message stay text.

    To that end each such spelling in a message gets a mark inside it, and the rendered prompt is
    tokenised in pieces that end at the marks.
    """

    def __init__(self, backend: Backend, tokenizer: Tokenizer) -> None:
        self._backend = backend
        self._tokenizer = tokenizer
        self._mark = secrets.token_hex(16)
        template = backend.chat_template or ""
        self._formatter: Any = template_formatter(backend) if template else None
        pairs = [pair for pair in KNOWN_TAGS if any(tag in template for tag in pair)]
        self.reasoning_tags = ReasoningTags.find(backend.vocabulary, pairs)
        # Tags such as <think> and <tool_call> are often tokens with text, yet steer the model.
        tags = {*_TAG.findall(template), *(tag for pair in pairs for tag in pair)}
        single = {tag for tag in tags if len(tokenizer.continuation(tag, special=True)) == 1}
        self._special = single | backend.vocabulary.special_tokens.keys()

    def encode(self, messages: Messages, *, thinking: bool) -> list[int]:
        marked = [{**message, "content": self._marked(message["content"])} for message in messages]
        first, *rest = self._render(marked, thinking).split(self._mark)
        tokens = self._backend.tokenize(first, special=True)
        for piece in rest:
            tokens += self._tokenizer.continuation(piece, special=True)
        start = self._backend.first_token
        return tokens if start is None or tokens[:1] == [start] else [start, *tokens]

    def _marked(self, text: str) -> str:
        present = [re.escape(spelling) for spelling in self._special if spelling in text]
        if not present:
            return text
        starts = re.compile(f"(?={'|'.join(present)}).", re.DOTALL)
        return starts.sub(lambda match: match[0] + self._mark, text)

    def _render(self, messages: list[dict[str, str]], thinking: bool) -> str:
        if self._formatter is None:
            return "".join(f"{m['content']}\n\n" for m in messages if m["content"]) or "\n"
        if messages[0]["role"] == "system" and len(messages) > 1:
            # Some templates refuse a system message, and some leave it out.
            system, first, *rest = messages
            try:
                text = self._apply_template(messages, thinking)
                if system["content"].strip() in text:
                    return text
            except ModelError:
                pass
            messages = [{**first, "content": f"{system['content']}\n\n{first['content']}"}, *rest]
        return self._apply_template(messages, thinking)

    def _apply_template(self, messages: list[dict[str, str]], thinking: bool) -> str:
        try:
            return str(self._formatter(messages=messages, enable_thinking=thinking).prompt)
        except Exception as error:  # a template is a program, and can raise anything
            raise ModelError(f"the model's chat template failed: {error}") from error
