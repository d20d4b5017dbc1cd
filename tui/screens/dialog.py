"""What the dialogs share."""

from collections.abc import Iterable
from typing import ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Footer

from ..labels import shown
from ..widgets.readout import Readout

Result = TypeVar("Result")


class Dialog(ModalScreen[Result]):
    """A framed box with a line for remarks. Escape closes it without a result."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "dismiss", "Close", priority=True),
        Binding("ctrl+q", "app.quit", "Quit", priority=True),
    ]

    def __init__(self, title: str) -> None:
        super().__init__()
        self._heading = title

    def compose(self) -> ComposeResult:
        with Vertical(id="dialog") as frame:
            frame.border_title = self._heading
            yield from self.compose_body()
            yield Readout(id="remark")
        yield Footer(show_command_palette=False)

    def compose_body(self) -> Iterable[Widget]:
        raise NotImplementedError

    def remark(self, text: str, style: str = "$text-error") -> None:
        self.query_one("#remark", Readout).show(Content.styled(shown(text), style))
