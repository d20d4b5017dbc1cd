"""The dialog that writes an answer to a new file."""

from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.widget import Widget
from textual.widgets import Input

from psc_local.errors import InputError
from psc_local.generation.saving import save_text

from ..record import Record
from .dialog import Dialog


class SaveDialog(Dialog[Path]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "save", "Save", priority=True, key_display="enter")
    ]

    def __init__(self, record: Record) -> None:
        super().__init__("Save the answer as")
        self._record = record
        self._input = Input(f"answer.{record.request.grammar.language or 'txt'}")

    def compose_body(self) -> Iterable[Widget]:
        yield self._input

    def action_save(self) -> None:
        if not (name := self._input.value.strip()):
            self.remark("Give the file a name.")
            return
        try:
            self.dismiss(save_text(name, self._record.text))
        except InputError as error:
            self.remark(str(error))
