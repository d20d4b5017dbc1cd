"""The prompt and the grammar of a request with tools, in the form of the model's family."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache

from psc_local.errors import GrammarError, ModelError
from psc_local.generation.formats import language_of, usual_repeat_penalty
from psc_local.generation.prompt import Message, Prompt, PromptEncoder
from psc_local.grammar.grammar import Grammar
from psc_local.grammar.intermediate.spec import Presentation
from psc_local.tools.choice import Choice
from psc_local.tools.definitions import Tool, read_tools
from psc_local.tools.formats import PLAIN, CallFormat
from psc_local.tools.grammar import turn_spec
from psc_local.tools.history import declaration, for_template, in_plain_text
from psc_local.tools.recognition import format_of
from psc_local.vocabulary import Vocabulary

KEPT_GRAMMARS = 8


class ToolUse:
    def __init__(self, prompts: PromptEncoder, vocabulary: Vocabulary) -> None:
        self._prompts = prompts
        self._special = vocabulary.special_tokens
        self.grammar: Callable[[CallFormat, Choice, Grammar | None], Grammar] = lru_cache(
            KEPT_GRAMMARS
        )(self._compose)

    @cached_property
    def form(self) -> CallFormat:
        return format_of(self._prompts.tool_chat.render)

    def encode(
        self, messages: list[Message], tools: tuple[Tool, ...], *, thinking: bool
    ) -> tuple[Prompt, CallFormat]:
        """The prompt, and the form of calls that it asks for."""
        prompts = self._prompts
        if not tools and not any("tool_calls" in message for message in messages):
            return prompts.encode(messages, thinking=thinking), PLAIN
        if self.form is not PLAIN:
            history, declared = for_template(messages, self.form), list(map(declaration, tools))
            try:
                prompt = prompts.encode_with(
                    prompts.tool_chat, history, declared, thinking=thinking
                )
                return prompt, self.form
            except ModelError as error:
                logging.getLogger("psc_local").warning("%s; calls are plain JSON instead", error)
        return prompts.encode(in_plain_text(messages, tools), thinking=thinking), PLAIN

    def before_calls(self, prompt: Prompt, form: CallFormat) -> Prompt:
        """Where content has a header, the grammar decides between that and a call's."""
        reasoning = prompt.markers.reasoning
        if not form.content_header:
            return prompt
        shortened = replace(
            reasoning,
            after=(reasoning.after or "").removesuffix(form.content_header),
            direct=reasoning.direct.removesuffix(form.content_header),
        )
        return replace(prompt, markers=self._prompts.markers(shortened))

    def settle(
        self, form: CallFormat, choice: Choice, content: Grammar | None, text: str
    ) -> Grammar | None:
        """For a whole text that could be content and calls alike: a grammar that reads it as
        calls if it can, and else one that reads it as content."""
        if content is None or not any(tool.name in text for tool in choice.tools):
            return None
        free = self.grammar(form, choice, None)
        if free.matches(text) and not any(free.captures(text).all("content")):
            return free
        alone = self.grammar(form, Choice(()), content)
        return alone if alone.matches(text) else None

    def _compose(self, form: CallFormat, choice: Choice, content: Grammar | None) -> Grammar:
        spec = turn_spec(
            form, choice, content.spec if content else None, language_of(content), self._special
        )
        presentation = Presentation(repeat_penalty=usual_repeat_penalty(content))
        names = ", ".join(tool.name for tool in choice.tools)
        try:
            grammar = Grammar(replace(spec, presentation=presentation), "composed", names)
        except GrammarError:
            read_tools(choice.tools)  # names the tool, if one is at fault
            raise
        if grammar.compiled.possible_captures().count("name") < len(choice.tools):
            read_tools(choice.tools)
        grammar.name = "tools"
        return grammar
