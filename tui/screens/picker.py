"""A list to choose from by typing, which also takes a name or a path that it does not list."""

import asyncio
import glob
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.content import Content
from textual.suggester import Suggester
from textual.widget import Widget
from textual.widgets import Input, OptionList

from psc_local.errors import PscError

from ..labels import one_line
from .dialog import Dialog

_NAME_CELLS = 34


@dataclass(frozen=True)
class Item:
    name: str
    about: str


class PathSuggester(Suggester):
    def __init__(self, suffixes: tuple[str, ...]) -> None:
        super().__init__(use_cache=False, case_sensitive=True)
        self._suffixes = suffixes

    async def get_suggestion(self, value: str) -> str | None:
        return await asyncio.to_thread(self._complete, value)

    def _complete(self, value: str) -> str | None:
        start = os.path.expanduser(value)
        for path in sorted(glob.glob(glob.escape(start) + "*")):
            if one_line(path) != path:
                continue
            if os.path.isdir(path):
                return value + path[len(start) :] + os.sep
            if path.lower().endswith(self._suffixes):
                return value + path[len(start) :]
        return None


class Picker(Dialog[Item | str]):
    """Its result is a listed item, or else the text that was typed."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("enter", "choose", "Choose", priority=True, key_display="enter"),
        Binding("up", "move(-1)", show=False),
        Binding("down", "move(1)", show=False),
    ]

    def __init__(
        self, title: str, hint: str, find: Callable[[], list[Item]], suffixes: tuple[str, ...]
    ) -> None:
        super().__init__(title)
        self._find = find
        self._input = Input(placeholder=hint, suggester=PathSuggester(suffixes))
        self._list = OptionList(markup=False)
        self._list.can_focus = False
        self._items: list[Item] = []
        self.choices: list[Item | str] = []

    def compose_body(self) -> Iterable[Widget]:
        return self._input, self._list

    def on_mount(self) -> None:
        self.run_worker(self._load())

    async def _load(self) -> None:
        try:
            self._items = await asyncio.to_thread(self._find)
        except (PscError, OSError) as error:
            self.remark(str(error))
        self._filter()

    def on_input_changed(self) -> None:
        self._filter()

    def _filter(self) -> None:
        typed = self._input.value.strip()
        wanted = typed.casefold()
        items = [item for item in self._items if wanted in item.name.casefold()]
        items.sort(key=lambda item: item.name.casefold() != wanted)
        is_listed = bool(items) and items[0].name.casefold() == wanted
        choices: list[Item | str] = [*items]
        if typed and not is_listed:
            choices.append(typed.strip("'\""))  # terminals quote a file that is dropped on them
        if choices != self.choices:
            self.choices = choices
            cells = min(_NAME_CELLS, max((len(item.name) for item in self._items), default=0))
            self._list.set_options(_option(choice, cells) for choice in choices)
            self._list.highlighted = 0

    def action_move(self, rows: int) -> None:
        if self.choices:
            self._list.highlighted = ((self._list.highlighted or 0) + rows) % len(self.choices)

    def action_choose(self) -> None:
        self._filter()  # Enter may overtake the message about the last character
        self._list.action_select()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        if self.is_current:
            self.dismiss(self.choices[event.option_index])


def _option(choice: Item | str, name_cells: int) -> Content:
    if isinstance(choice, str):
        return Content.assemble("Open ", (one_line(choice), "bold"))
    name = one_line(choice.name).ljust(name_cells)
    return Content.assemble((name, "bold"), (f"  {one_line(choice.about)}", "not bold"))
