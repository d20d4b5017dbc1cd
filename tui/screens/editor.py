"""An editor for a grammar, which checks it as it is typed."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.widget import Widget
from textual.widgets import Tab, Tabs

from psc_local.errors import PscError

from ..error_place import place_of
from ..labels import MUTED
from ..samples import EXAMPLES
from ..sources import GrammarSource, Notation
from ..widgets.text_box import GrammarBox
from ..worker import jobs
from ..worker.client import Worker
from .dialog import Dialog

_PAUSE_SECONDS = 0.25


@dataclass
class Drafts:
    """What has been typed in each notation. It outlives the editor."""

    notation: Notation = Notation.SCHEMA
    texts: dict[Notation, str] = field(default_factory=EXAMPLES.copy)

    @property
    def source(self) -> GrammarSource:
        return GrammarSource(self.texts[self.notation], self.notation)


class Editor(Dialog[GrammarSource]):
    AUTO_FOCUS = "GrammarBox"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+s", "use", "Use this grammar", priority=True),
        Binding("ctrl+n", "next_notation", "Next notation", priority=True),
    ]

    def __init__(self, drafts: Drafts) -> None:
        super().__init__("Grammar editor")
        self._drafts = drafts
        self._box = GrammarBox(
            drafts.source.text, show_line_numbers=True, highlight_cursor_line=False
        )
        # A worker of its own, since the session's may be busy for minutes.
        self._checker = Worker()
        self._check_due = asyncio.Event()
        self._use_if_valid = False

    def compose_body(self) -> Iterable[Widget]:
        tabs = (Tab(notation, id=notation.name) for notation in EXAMPLES)
        return Tabs(*tabs, active=self._drafts.notation.name), self._box

    def on_mount(self) -> None:
        self._ask_for_check()
        self.run_worker(self._keep_checking())

    async def on_unmount(self) -> None:
        await self._checker.close(patience=0)

    def on_tabs_tab_activated(self, event: Tabs.TabActivated) -> None:
        notation = Notation[str(event.tab.id)]
        if notation is not self._drafts.notation:
            self._drafts.notation = notation
            self._box.text = self._drafts.source.text

    def on_text_area_changed(self) -> None:
        self._use_if_valid = False
        self._ask_for_check()

    def action_next_notation(self) -> None:
        self.query_one(Tabs).action_next_tab()

    def action_use(self) -> None:
        self._use_if_valid = True
        self._ask_for_check()

    def _ask_for_check(self) -> None:
        self._drafts.texts[self._drafts.notation] = self._box.text
        self._box.mark_error(None)
        self.remark("Checking…", MUTED)
        self._check_due.set()

    async def _keep_checking(self) -> None:
        while await self._check_due.wait():
            if not self._use_if_valid:
                await asyncio.sleep(_PAUSE_SECONDS)
            self._check_due.clear()
            source, error = self._drafts.source, None
            try:
                await self._checker.run(partial(jobs.load_grammar, source))
            except PscError as refusal:
                error = refusal
            if self.is_attached and not self._check_due.is_set():
                self._report(source, error)

    def _report(self, source: GrammarSource, error: PscError | None) -> None:
        if error is None:
            self.remark("✓ The grammar is valid.", "$text-success")
            if self._use_if_valid:
                self.dismiss(source)
            return
        place = place_of(error, source.text)
        self.remark(f"✗ {error}")
        self._box.mark_error(place)
        if place and self._use_if_valid:
            self._box.move_cursor(place, center=True)
        self._use_if_valid = False
