"""The binding's renderer of chat templates."""

from typing import Any

from llama_cpp.llama_chat_format import Jinja2ChatFormatter

from psc_local.engines.backend import Backend
from psc_local.errors import ModelError


def template_formatter(backend: Backend) -> Any:
    try:
        return Jinja2ChatFormatter(backend.chat_template or "", backend.eos_text, backend.bos_text)
    except Exception as error:
        raise ModelError(f"the model's chat template cannot be read: {error}") from error
