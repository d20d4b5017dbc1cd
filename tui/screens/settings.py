"""The dialog for sampling and limits."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from textual.binding import Binding, BindingType
from textual.containers import Grid
from textual.widget import Widget
from textual.widgets import Input, Static

from psc_local.errors import InputError
from psc_local.generation import Sampling

from ..labels import MUTED
from ..settings import SETTINGS, defaults, read_settings
from .dialog import Dialog


class SettingsDialog(Dialog[dict[str, Any]]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "apply", "Apply", priority=True, key_display="enter"),
        Binding("up", "app.focus_previous", show=False, priority=True),
        Binding("down", "app.focus_next", show=False, priority=True),
    ]

    def __init__(self, settings: Mapping[str, Any], sampling: Sampling) -> None:
        super().__init__("Settings")
        self._inputs = {
            name: Input(
                str(settings.get(name, "")),
                placeholder="automatic" if default is None else str(default),
                id=name,
                compact=True,
            )
            for name, default in defaults(sampling).items()
        }

    def compose_body(self) -> Iterable[Widget]:
        with Grid():
            for name, setting in SETTINGS.items():
                yield Static(setting.label)
                yield self._inputs[name]
                yield Static(setting.hint, classes="hint")

    def on_mount(self) -> None:
        self.remark("A blank setting takes its default.", MUTED)

    def action_apply(self) -> None:
        try:
            self.dismiss(read_settings({name: box.value for name, box in self._inputs.items()}))
        except InputError as error:
            self.remark(str(error))
