"""Chat templates of three kinds: Jinja, llama.cpp's built-in ones and llama-cpp-python's."""

import ctypes
import inspect
import json
import logging
import os
import secrets
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache, lru_cache
from itertools import starmap
from typing import Any, NoReturn, TypeAlias

import jinja2
import llama_cpp
from jinja2.ext import Extension
from jinja2.parser import Parser
from jinja2.sandbox import ImmutableSandboxedEnvironment
from llama_cpp import llama_chat_format

from psc_local.errors import InputError, ModelError
from psc_local.suggest import suggest
from psc_local.textfile import read_text

Objects: TypeAlias = Sequence[Mapping[str, Any]]

_log = logging.getLogger("psc_local")


class Template(ABC):
    source: str = ""
    """The Jinja text, if that is what it is."""

    def render(
        self,
        messages: Objects,
        *,
        tools: Objects = (),
        thinking: bool = True,
        to_answer: bool = True,
    ) -> str:
        """`to_answer` adds the header of the assistant's turn."""
        try:
            return self._render(messages, tools, thinking, to_answer)
        except Exception as error:  # a template is a program, and can raise anything
            raise ModelError(f"the chat template failed: {error}") from error

    @abstractmethod
    def _render(
        self, messages: Objects, tools: Objects, thinking: bool, to_answer: bool
    ) -> str: ...


class JinjaTemplate(Template):
    """With the variables and filters that transformers gives a template."""

    def __init__(self, source: str, bos_text: str, eos_text: str) -> None:
        self.source = source
        self._tokens = {"bos_token": bos_text, "eos_token": eos_text}
        try:
            self._compiled = _compiled(source)
        except Exception as error:
            line = f"line {error.lineno}: " if isinstance(error, jinja2.TemplateSyntaxError) else ""
            raise ModelError(f"the chat template cannot be read: {line}{error}") from error

    def _render(self, messages: Objects, tools: Objects, thinking: bool, to_answer: bool) -> str:
        variables = self._tokens | {
            "messages": messages,
            "tools": tools or None,
            "enable_thinking": thinking,
            "add_generation_prompt": to_answer,
        }
        try:
            return self._compiled.render(variables)
        except TypeError:  # some loop over the tools without asking whether there are any
            return self._compiled.render(variables, tools=list(tools))


class BuiltinTemplate(Template):
    """One of llama.cpp's, by its name or by a Jinja text that llama.cpp takes for it."""

    def __init__(self, name: str) -> None:
        self._name = name.encode(errors="replace")

    def exists(self) -> bool:
        return self._apply([], False, None, 0) >= 0

    def _render(self, messages: Objects, tools: Objects, thinking: bool, to_answer: bool) -> str:
        nul = secrets.token_hex(8)  # a C string would end there
        chat = [(m["role"].encode(), m["content"].replace("\0", nul).encode()) for m in messages]
        length = self._apply(chat, to_answer, None, 0)
        buffer = ctypes.create_string_buffer(length + 1)
        self._apply(chat, to_answer, buffer, length)
        return buffer.value.decode(errors="replace").replace(nul, "\0")

    def _apply(self, chat: list[tuple[bytes, bytes]], to_answer: bool, out: Any, size: int) -> int:
        array = (llama_cpp.llama_chat_message * len(chat))(
            *starmap(llama_cpp.llama_chat_message, chat)
        )
        apply: Any = llama_cpp.llama_chat_apply_template
        return int(apply(self._name, array, len(chat), to_answer, out, size))


class BindingTemplate(Template):
    """A formatter of llama-cpp-python's."""

    def __init__(self, formatter: Any) -> None:
        self._formatter = formatter

    def _render(self, messages: Objects, tools: Objects, thinking: bool, to_answer: bool) -> str:
        return str(self._formatter(messages=[dict(message) for message in messages]).prompt)


@cache
def builtin_names() -> list[str]:
    lister: Any = llama_cpp.llama_chat_builtin_templates
    names = (ctypes.c_char_p * lister(None, 0))()
    lister(names, len(names))
    return [name.decode() for name in names]


def stored_template(llm: llama_cpp.Llama, name: str | None = None) -> str | None:
    text = llama_cpp.llama_model_chat_template(llm.model, name.encode() if name else None)
    return text.decode(errors="replace") if text else None


def read_template(text: str, bos_text: str, eos_text: str) -> Template:
    """What a model's file holds, which may be a name."""
    if text.strip() in builtin_names():
        return BuiltinTemplate(text.strip())
    return JinjaTemplate(text, bos_text, eos_text)


def chosen_template(choice: str | os.PathLike[str], bos_text: str, eos_text: str) -> Template:
    """What the user asked for: a built-in template's name, or a Jinja file."""
    if not isinstance(choice, str | os.PathLike):
        raise InputError(f"a chat template is a name or a file, not {choice!r}")
    if isinstance(choice, str) and choice in builtin_names():
        return BuiltinTemplate(choice)
    path = os.path.expanduser(choice)
    if not os.path.exists(path):
        advice = suggest(path, builtin_names()) or f" ({', '.join(builtin_names())})"
        raise InputError(f"{path[:200]!r} is neither a file nor a built-in chat template{advice}")
    try:
        return read_template(read_text(path), bos_text, eos_text)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error


def wrapped_template(llm: llama_cpp.Llama, bos_text: str, eos_text: str) -> Template | None:
    """The format that a `Llama` was given; None if it goes by its file."""
    name, handler = llm.chat_format, llm.chat_handler
    if handler is None:
        # Left alone, the binding guesses a name from the template, or takes Llama 2's for none.
        guess = llama_chat_format.guess_chat_format_from_gguf_metadata(llm.metadata)
        unasked = guess if "tokenizer.chat_template" in llm.metadata else "llama-2"
        if name is None or name in (unasked, "chat_template.default"):
            return None
        if source := stored_template(llm, name.removeprefix("chat_template.")):
            return read_template(source, bos_text, eos_text)
        try:
            handler = llama_chat_format.get_chat_completion_handler(name)
        except llama_chat_format.LlamaChatCompletionHandlerNotFoundException:
            raise ModelError(f"llama-cpp-python has no chat_format {name!r}") from None
    variables = inspect.getclosurevars(handler).nonlocals if inspect.isfunction(handler) else {}
    formatter = variables.get("chat_formatter")
    if isinstance(formatter, llama_chat_format.Jinja2ChatFormatter):
        return JinjaTemplate(formatter.template, formatter.bos_token, formatter.eos_token)
    if formatter is None:
        _log.warning("this Llama's chat handler is no template, so the model's own is used")
        return None
    return BindingTemplate(formatter)


class _GenerationTag(Extension):
    """`{% generation %}` marks text for training, and changes nothing."""

    tags = {"generation"}  # noqa: RUF012

    def parse(self, parser: Parser) -> Any:
        next(parser.stream)
        return parser.parse_statements(("name:endgeneration",), drop_needle=True)


@lru_cache(8)
def _compiled(source: str) -> jinja2.Template:
    environment = ImmutableSandboxedEnvironment(
        trim_blocks=True, lstrip_blocks=True, extensions=[_GenerationTag, "jinja2.ext.loopcontrols"]
    )
    environment.filters["tojson"] = _to_json
    functions = {"raise_exception": _refuse, "strftime_now": lambda f: datetime.now().strftime(f)}
    return environment.from_string(source, functions)


def _to_json(value: Any, ensure_ascii: bool = False, **options: Any) -> str:
    return json.dumps(value, ensure_ascii=ensure_ascii, **options)


def _refuse(message: str) -> NoReturn:
    raise ValueError(message)
