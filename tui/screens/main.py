"""The main screen: turns commands into the session's tasks, and draws the session."""

from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal
from textual.screen import Screen

from psc_local.generation import Sampling

from ..commands import COMMANDS
from ..pace import Pace
from ..record import Record
from ..samples import PROMPTS
from ..session import Session
from ..sources import GrammarSource, ModelSource
from ..widgets.answer_pane import AnswerPane
from ..widgets.answer_view import AnswerView
from ..widgets.choice_bar import ChoiceBar
from ..widgets.footer import KeyFooter
from ..widgets.inspector import Inspector
from ..widgets.latency_panel import LatencyPanel
from ..widgets.status import Status
from ..widgets.text_box import PromptBox
from .catalogue import TYPED, grammar_picker, model_picker
from .editor import Drafts, Editor
from .help import HelpDialog
from .picker import Item
from .save import SaveDialog
from .settings import SettingsDialog

IDLE_FRAME_SECONDS = 0.02

_WELCOME = """\
Press [b $text-accent]Enter[/] to answer the prompt below under the grammar.

Tokens are marked where the grammar steps in,
and the chart shows what each one cost."""
_COMPARISON = "The next answer is also written here,\nfrom the same prompt and seed."


class MainScreen(Screen[None]):
    AUTO_FOCUS = "PromptBox"
    BINDINGS: ClassVar[list[BindingType]] = [*COMMANDS, Binding("ctrl+c", "interrupt", show=False)]

    def __init__(self, model: ModelSource, grammar: GrammarSource) -> None:
        super().__init__()
        self.session = Session(self._draw_soon)
        self.prompt = PromptBox()
        self.constrained = AnswerPane("With the grammar", _WELCOME, id="constrained")
        self.free = AnswerPane("Without it", _COMPARISON, id="free")
        self._first_model, self._first_grammar = model, grammar
        self._inspected = self.constrained.view
        self._drafts = Drafts()
        self._frame_due = False
        self._pace = Pace()

    def compose(self) -> ComposeResult:
        yield ChoiceBar()
        with Container(id="stage"):
            yield Horizontal(self.constrained, self.free, id="answers")
            yield Inspector()
        yield LatencyPanel()
        yield Status()
        yield self.prompt
        yield KeyFooter()

    def on_mount(self) -> None:
        self._use_grammar(self._first_grammar)
        self._start(self.session.choose_model, self._first_model)

    async def on_unmount(self) -> None:
        await self.session.worker.close()

    def on_descendant_focus(self, event: events.DescendantFocus) -> None:
        if isinstance(event.widget, AnswerView):
            self._inspected = event.widget
        self.set_class(event.widget is not self.prompt, "-inspecting")
        self._draw_soon()

    def on_answer_view_moved(self) -> None:
        self._draw()

    def _draw_soon(self) -> None:
        is_busy = bool(self.session.tasks)
        if not (self._frame_due and is_busy):  # The end of a task does not wait for a slow frame.
            self._frame_due = True
            self.set_timer(self._pace.seconds if is_busy else IDLE_FRAME_SECONDS, self._draw_frame)

    def _draw_frame(self) -> None:
        self._frame_due = False
        self._pace.count_frame(bool(self.session.tasks))
        self._draw()

    def _draw(self) -> None:
        session = self.session
        self.query_one(ChoiceBar).show(session)
        self.query_one(Status).show(session)
        self.constrained.show(session.constrained)
        self.free.show(session.free)
        self.free.set_class(session.comparing, "-shown")
        if not (session.comparing and session.free):
            self._inspected = self.constrained.view
        view = self._inspected
        self.query_one(Inspector).show(view.record, view.cursor)
        is_inspected = self.constrained.view.has_focus
        cursor = self.constrained.view.cursor if is_inspected else None
        self.query_one(LatencyPanel).show(session.constrained, cursor)
        self.query_one(KeyFooter).show_stop(bool(session.tasks))

    def _start(self, task: Callable[..., Awaitable[None]], *arguments: Any) -> None:
        self.session.clear_messages()
        self.run_worker(partial(task, *arguments))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "interrupt" or bool(self.session.tasks)

    def action_interrupt(self) -> None:
        """When idle, Ctrl-C is left to copy a selection."""
        self.action_stop()

    def action_generate(self) -> None:
        if self.prompt.text.strip():
            self._start(self.session.generate, self.prompt.text)
        else:
            self._say("The prompt is empty: type one, or press F4 for a sample.")

    def action_regenerate(self) -> None:
        if record := self.session.constrained:
            self._start(partial(self.session.generate, new_seed=True), record.request.prompt)
        else:
            self.action_generate()

    def action_stop(self) -> None:
        self.session.stop()

    def action_inspect(self) -> None:
        self.focus_next()

    def action_compare(self) -> None:
        if self.free.view.has_focus:
            self.constrained.view.focus()
        self._start(self.session.toggle_comparing)

    def action_toggle_check(self) -> None:
        self.session.clear_messages()
        self.session.toggle_checking()

    def action_build(self) -> None:
        self._start(self.session.build)

    def action_copy(self) -> None:
        if record := self._answer():
            self.app.copy_to_clipboard(record.text)
            self._say("Sent the answer to the terminal's clipboard.")

    def action_save(self) -> None:
        def saved(path: Path | None) -> None:
            if path:
                self._say(f"Saved the answer to {path}")

        if record := self._answer():
            self.app.push_screen(SaveDialog(record), saved)

    def action_pick_model(self) -> None:
        def picked(choice: Item | str | None) -> None:
            if choice:
                name = choice if isinstance(choice, str) else choice.name
                self._start(self.session.choose_model, ModelSource(name, self._first_model.opener))

        self.app.push_screen(model_picker(), picked)

    def action_pick_grammar(self) -> None:
        def picked(choice: Item | str | None) -> None:
            if isinstance(choice, Item) and choice in TYPED:
                self._drafts.notation = TYPED[choice]
                self.action_edit_grammar()
            elif choice:
                self._use_grammar(GrammarSource(choice if isinstance(choice, str) else choice.name))

        self.app.push_screen(grammar_picker(), picked)

    def action_edit_grammar(self) -> None:
        self.app.push_screen(Editor(self._drafts), self._use_grammar)

    def action_sample(self) -> None:
        grammar = self.session.grammar
        if grammar and (sample := PROMPTS.get(grammar.source)):
            self.prompt.replace_all(sample)
            self.prompt.focus()
        else:
            self._say("Only the bundled grammars and the editor's examples have a sample prompt.")

    def action_settings(self) -> None:
        def changed(settings: dict[str, Any] | None) -> None:
            if settings is not None:
                self.session.settings = settings

        model = self.session.model
        dialog = SettingsDialog(self.session.settings, model.sampling if model else Sampling())
        self.app.push_screen(dialog, changed)

    def action_help(self) -> None:
        self.app.push_screen(HelpDialog())

    def _use_grammar(self, source: GrammarSource | None) -> None:
        if source is None:
            return
        # A prompt that the user typed is never replaced.
        if source in PROMPTS and self.prompt.text.strip() in ("", *PROMPTS.values()):
            self.prompt.replace_all(PROMPTS[source])
        self._start(self.session.choose_grammar, source)

    def _answer(self) -> Record | None:
        """The answer that has the focus, or else the constrained one."""
        record = self.session.free if self.free.view.has_focus else self.session.constrained
        if record and record.text:
            return record
        self._say("There is no answer yet.")
        return None

    def _say(self, text: str) -> None:
        self.session.clear_messages()
        self.session.say(text)
