"""Editable text: the prompt, and a grammar with its error."""

from typing import ClassVar

from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.widgets import TextArea

from psc_local.interface.printable import printable


class TextBox(TextArea):
    def get_line(self, line_index: int) -> Text:
        """Pasted control characters get one sign each, which keeps the columns in place."""
        line = super().get_line(line_index)
        if printable(line.plain) != line.plain:
            line.plain = "".join(c if printable(c) == c else "\ufffd" for c in line.plain)
        return line


class PromptBox(TextBox):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+j,shift+enter", "new_line", "Start a new line in the prompt", show=False)
    ]

    def __init__(self) -> None:
        super().__init__(placeholder="Ask for something", highlight_cursor_line=False)
        self.border_title = "Prompt"

    def replace_all(self, text: str) -> None:
        """Unlike setting `text`, this can be undone."""
        self.replace(text, (0, 0), self.document.end, maintain_selection_offset=False)

    def check_consume_key(self, key: str, character: str | None = None) -> bool:
        return key != "enter" and super().check_consume_key(key, character)

    def on_key(self, event: events.Key) -> None:
        if event.key == "enter":
            event.prevent_default()  # it goes on to the screen's binding

    def action_new_line(self) -> None:
        self.replace("\n", *self.selection, maintain_selection_offset=False)


class GrammarBox(TextBox):
    COMPONENT_CLASSES: ClassVar[set[str]] = {"grammar-box--line", "grammar-box--place"}

    error_place: tuple[int, int] | None = None
    """A line and a column, from 0."""

    def mark_error(self, place: tuple[int, int] | None) -> None:
        self.error_place = place
        self.notify_style_update()  # drops the lines that are drawn already
        self.refresh()

    def get_line(self, line_index: int) -> Text:
        line = super().get_line(line_index)
        if self.error_place and self.error_place[0] == line_index:
            column = max(0, min(self.error_place[1], len(line) - 1))
            line.stylize(self.get_component_rich_style("grammar-box--line"))
            line.stylize(self.get_component_rich_style("grammar-box--place"), column, column + 1)
        return line
