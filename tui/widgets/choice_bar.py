"""The top row: the model, the grammar and the state of its classifier."""

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.content import Content
from textual.widgets import Static

from ..commands import COMMANDS
from ..labels import MUTED, one_line
from ..session import Session, Task
from .readout import Readout


class Choice(Readout):
    """A value, with the key that changes it. A click does the same."""

    def __init__(self, action: str, title: str) -> None:
        super().__init__(id=action)
        self._command = next(command for command in COMMANDS if command.action == action)
        self._title = title

    def show_value(self, value: str, style: str = "bold") -> None:
        key = self.app.get_key_display(self._command)
        self.show(
            Content.assemble(
                (key, "bold $text-accent"), (f" {self._title} ", MUTED), (value, style)
            )
        )

    async def on_click(self) -> None:
        await self.screen.run_action(self._command.action)


class ChoiceBar(Horizontal):
    def compose(self) -> ComposeResult:
        yield Static("psc-local", id="brand")
        yield Choice("pick_model", "model")
        yield Choice("pick_grammar", "grammar")
        yield Choice("build", "classifier")

    def show(self, session: Session) -> None:
        model, grammar, classifier = self.query(Choice)
        tasks = session.tasks
        for choice, chosen, task in (
            (model, session.model, Task.MODEL),
            (grammar, session.grammar, Task.GRAMMAR),
        ):
            if task in tasks:
                choice.show_value("loading…", MUTED)
            elif chosen:
                choice.show_value(one_line(chosen.name))
            else:
                choice.show_value("none", "bold $text-error")
        if Task.BUILD in tasks:
            classifier.show_value("building…", MUTED)
        elif session.is_built is None:
            classifier.show_value("–", MUTED)
        elif session.is_built:
            classifier.show_value("built", "bold $text-success")
        else:
            classifier.show_value("not built", "$text-warning")
