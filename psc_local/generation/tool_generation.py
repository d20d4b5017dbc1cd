"""A generation whose steps are split into content and calls."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from psc_local.collector import collector_paused
from psc_local.constraint.constraint import Constraint
from psc_local.errors import InputError
from psc_local.generation.checked import checker_for
from psc_local.generation.generation import Generation
from psc_local.generation.loaded import LoadedModel
from psc_local.generation.options import Options
from psc_local.generation.prompt import Message, Prompt
from psc_local.generation.results import Answer, Ending, Step
from psc_local.grammar.captures import Captures
from psc_local.grammar.grammar import Grammar
from psc_local.tools.choice import read_choice
from psc_local.tools.definitions import lower_tools
from psc_local.tools.reading import TurnReader


@collector_paused()
def stream_with_tools(
    model: LoadedModel,
    compile_grammar: Callable[[Grammar], Constraint],
    messages: list[Message],
    format_of_content: Constraint | None,
    options: Options,
) -> Generation:
    content = format_of_content.grammar if format_of_content else None
    loosening = {
        "prefix": options.prefix,
        "check": checker_for(options.check, content),
        "constrain=False": not options.constrain,
    }
    if given := [name for name, value in loosening.items() if value]:
        raise InputError(f"{given[0]} does not go with tools")
    tools = lower_tools(options.tools or ())
    choice = read_choice(tools, options.tool_choice, options.parallel_tool_calls)
    shown = tools if choice.tools else ()
    prompt, form = model.tool_use.encode(messages, shown, thinking=options.reasoning_budget > 0)
    if content and not choice.tools:
        return Generation(model, prompt, content, format_of_content, options)
    if not choice.tools:
        form = model.tool_use.form  # to keep its markup out of the content
    constraint = compile_grammar(model.tool_use.grammar(form, choice, content))
    settle = partial(model.tool_use.settle, form, choice, content)
    reader = TurnReader(constraint, choice.tools, form.notation, settle)
    return ToolGeneration(
        model, model.tool_use.before_calls(prompt, form), constraint, options, reader, content
    )


class ToolGeneration(Generation):
    def __init__(
        self,
        model: LoadedModel,
        prompt: Prompt,
        constraint: Constraint,
        options: Options,
        reader: TurnReader,
        content: Grammar | None,
    ) -> None:
        super().__init__(model, prompt, constraint.grammar, constraint, options)
        self._reader = reader
        self._content = content
        self._is_flushed = False

    def __next__(self) -> Step:
        reader, vocabulary = self._reader, self._model.backend.vocabulary
        try:
            step = super().__next__()
        except StopIteration:
            was_flushed, self._is_flushed = self._is_flushed, True
            text, calls = ("", ()) if was_flushed else reader.read(final=True)
            if not text and not calls:
                raise
            return Step(min(vocabulary.end_tokens), text, calls=calls)
        if step.thinking:
            return step
        reader.feed(step.token, step.text)
        text, calls = reader.read()
        return replace(step, text=text, calls=calls)

    def go_back(self, *arguments: object, **options: object) -> None:
        raise InputError("an answer with tools cannot go back")

    @property
    def captures(self) -> Captures:
        """Those of the content's own grammar, once the content is whole."""
        grammar, text = self._content, self._reader.content
        if grammar and grammar.capture_names and grammar.matches(text):
            return grammar.captures(text)
        return Captures()

    @property
    def answer(self) -> Answer:
        answer = replace(super().answer, text=self._reader.content, tool_calls=self._reader.calls)
        if answer.ending is Ending.CLOSED_EARLY and self._is_free_text():
            return replace(answer, ending=Ending.TRUNCATED, closed_because=None)
        return answer

    def log_notices(self) -> None:
        if not self._is_free_text():
            super().log_notices()

    def _is_free_text(self) -> bool:
        """At the limit, that is cut off rather than closed."""
        return self._content is None and not self._reader.has_begun_calls

    def _is_valid(self) -> bool:
        return self._outcome.ending is not Ending.STOPPED and self._draft.is_complete()
