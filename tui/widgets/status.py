"""The rows above the prompt: messages, and the progress of the running task."""

from textual.app import ComposeResult
from textual.containers import HorizontalGroup, VerticalGroup
from textual.content import Content
from textual.widgets import ProgressBar

from ..labels import shown
from ..session import Session, Task
from .readout import Readout, lines


class Status(VerticalGroup):
    def compose(self) -> ComposeResult:
        yield Readout(id="messages")
        with HorizontalGroup(id="progress"):
            yield Readout(id="activity")
            yield ProgressBar(total=1, show_eta=False)

    def show(self, session: Session) -> None:
        messages = self.query_one("#messages", Readout)
        messages.display = bool(session.messages)
        rows = (
            Content.styled(shown(message.text), "$text-error" if message.is_error else "$text")
            for message in session.messages
        )
        messages.show(lines(*rows))
        progress = session.progress
        self.query_one("#progress").display = progress is not None
        if progress:
            waiting = "; the answer follows" if Task.ANSWER in session.tasks[1:] else ""
            self.query_one("#activity", Readout).show(Content(f"{progress.label}{waiting}…"))
            bar = self.query_one(ProgressBar)
            bar.display = progress.fraction is not None
            bar.update(progress=progress.fraction or 0)
