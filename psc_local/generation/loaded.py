"""A backend with the tables that are worked out from it once."""

import os

from psc_local.engines.backend import Backend
from psc_local.engines.llama.template import Template
from psc_local.generation.pass_costs import PassCosts
from psc_local.generation.prompt import PromptEncoder
from psc_local.generation.token_classes import TokenClasses
from psc_local.generation.tokenizer import Tokenizer
from psc_local.generation.tool_use import ToolUse


class LoadedModel:
    def __init__(
        self, backend: Backend, template: str | os.PathLike[str] | Template | None = None
    ) -> None:
        self.backend = backend
        self.tokenizer = Tokenizer(backend)
        self.prompts = PromptEncoder(backend, self.tokenizer, template)
        self.tool_use = ToolUse(self.prompts, backend.vocabulary)
        self.costs = PassCosts(backend.token_cost)
        self.classes = TokenClasses(backend.vocabulary)
