"""The text of an answer, with its marks and a cursor that moves by tokens."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import groupby
from typing import ClassVar

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region, Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

from psc_local.generation import Step

from ..page import ROLES, Page, Row
from ..record import Record, mark_of

_GUTTER = 4
_MARKS = {"overruled", "forced", "closing", "mended", "error", "cursor"}


class AnswerView(ScrollView, can_focus=True):
    """Draws only the rows in sight, so a long answer costs little more than a short one."""

    COMPONENT_CLASSES: ClassVar[set[str]] = {
        f"answer--{name}" for name in (*ROLES, *_MARKS, "gutter")
    }
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "move(-1)", "Token", key_display="←→"),
        Binding("right", "move(1)", show=False),
        Binding("n", "jump(1)", "Next mark"),
        Binding("p", "jump(-1)", show=False),
        Binding("up", "move_rows(-1)", show=False),
        Binding("down", "move_rows(1)", show=False),
        Binding("pageup", "move_pages(-1)", show=False),
        Binding("pagedown", "move_pages(1)", show=False),
        Binding("home", "first", show=False),
        Binding("end", "last", show=False),
    ]

    class Moved(Message):
        """The user moved the cursor."""

    def __init__(self) -> None:
        super().__init__()
        self.record: Record | None = None
        self.page = Page()
        self.cursor: int | None = None
        self._steps: list[Step] = []
        self._rows: list[Row] = []
        self._error: int | None = None
        self._was_running = False
        self._follows = True
        self._revisions = 0

    def show(self, record: Record | None) -> None:
        if record is not self.record or (record and record.revisions != self._revisions):
            self.record, self.cursor, self._error = record, None, None
            self._revisions = record.revisions if record else 0
            self.page = Page(record.request.grammar.language if record else None)
            self._was_running = self._follows = True
        if record and self._was_running:
            self._was_running = record.is_running
            self._catch_up(record)

    def _catch_up(self, record: Record) -> None:
        # Going back gives the record a new list, so this one matches the page until the next frame.
        self._steps = record.steps
        known, steps = len(self.page.starts), record.steps
        self.page.extend(steps[known:])
        if self.cursor is None:
            overruled = (i for i in range(known, len(steps)) if mark_of(steps[i]) == "overruled")
            self.cursor = next(overruled, None)
        if record.verdict and (mismatch := record.verdict.mismatch):
            self._error = self.page.offset_after(record.verdict.answer.text[: mismatch.offset])
        if self.cursor is None and steps and not record.is_running:
            self.cursor = 0 if self._error is None else self.page.token_at(self._error)
        self._lay_out()
        if self._follows:
            self._reveal()

    def _lay_out(self) -> None:
        self._rows = self.page.rows(self.scrollable_content_region.width - _GUTTER)
        # A new virtual size lays out the whole screen, which text that fits has no need of.
        overflows = len(self._rows) > self.size.height
        self.virtual_size = Size(0, len(self._rows) if overflows else 0)
        self.refresh()

    def on_resize(self) -> None:
        self._lay_out()
        self.call_after_refresh(self._reveal)

    def on_mouse_scroll_up(self) -> None:
        self._follows = False

    def on_focus(self) -> None:
        if self.cursor is not None and not self._was_running:
            self._select(self.cursor)

    def on_click(self, event: events.Click) -> None:
        if place := event.get_content_offset(self):
            self._select_at(self.scroll_offset.y + place.y, place.x - _GUTTER)

    def action_move(self, tokens: int) -> None:
        self._select(self._position() + tokens)

    def action_first(self) -> None:
        self._select(0)

    def action_last(self) -> None:
        self._select(len(self.page.starts))
        self._follows = True

    def action_jump(self, direction: int) -> None:
        """To the next marked token in that direction, around the ends."""
        if self.record:
            count, steps = len(self.page.starts), self._steps
            order = ((self._position() + direction * n) % count for n in range(1, count + 1))
            self._select(next((i for i in order if mark_of(steps[i])), self._position()))

    def action_move_pages(self, pages: int) -> None:
        self.action_move_rows(pages * self.size.height)

    def action_move_rows(self, rows: int) -> None:
        if not self.page.starts:
            return
        before = self._position()
        offset = self.page.starts[before]
        row = self._row_of(offset)
        column = cell_len(self.page.text[self._rows[row].start : offset])
        self._select_at(row + rows, column)
        if self.cursor == before:  # it spans both rows
            self.action_move(1 if rows > 0 else -1)

    def _position(self) -> int:
        return len(self.page.starts) - 1 if self.cursor is None else self.cursor

    def _select_at(self, row_index: int, column: int) -> None:
        if self._rows:
            row = self._rows[max(0, min(row_index, len(self._rows) - 1))]
            before = set_cell_size(self.page.text[row.start : row.end], max(0, column))
            self._select(self.page.token_at(min(row.start + len(before), row.end - 1)))

    def _select(self, token: int) -> None:
        if self.page.starts:
            self.cursor = max(0, min(token, len(self.page.starts) - 1))
            self._follows = False
            self.call_after_refresh(self._reveal)
            self.refresh()
            self.post_message(self.Moved())

    def _row_of(self, offset: int) -> int:
        return bisect_right(self._rows, offset, key=lambda row: row.start) - 1

    def _reveal(self) -> None:
        """Scroll to the error or the end, or to the cursor once the user has taken over."""
        if self._follows or self.cursor is None:
            offset = len(self.page.text) if self._error is None else self._error
        else:
            offset = self.page.starts[self.cursor]
        around = Region(0, self._row_of(offset) - 1, 1, 3)
        self.scroll_to_region(around, animate=False, force=True, x_axis=False, immediate=True)

    def render_line(self, y: int) -> Strip:
        index, width = self.scroll_offset.y + y, self.size.width
        if index >= len(self._rows) or not self.page.starts:
            return Strip.blank(width, self._style("plain", None))
        row = self._rows[index]
        gutter = f"{row.number or '':>{_GUTTER - 1}} "[-_GUTTER:]
        segments = [Segment(gutter, self._style("gutter", None)), *self._segments(row)]
        return Strip(segments).adjust_cell_length(width, self._style("plain", None))

    def _segments(self, row: Row) -> Iterable[Segment]:
        page = self.page
        cursor = range(0) if self.cursor is None else page.span_of(self.cursor)
        looks = ((page.roles[at], self._mark_at(at, cursor)) for at in range(row.start, row.end))
        start = row.start
        for (role, mark), run in groupby(looks):
            end = start + len(list(run))
            text = page.text[start:end].ljust(end - start).replace("\n", "↵" if mark else " ")
            yield Segment(text, self._style(role, mark))
            start = end

    def _mark_at(self, offset: int, cursor: range) -> str | None:
        if offset in cursor and self.has_focus:
            return "cursor"
        if offset == self._error:
            return "error"
        if offset == len(self.page.text):
            return None
        return mark_of(self._steps[self.page.token_at(offset)])

    def _style(self, role: str, mark: str | None) -> Style:
        """A mark is laid over the highlighting, so its colours win where it sets any."""
        names = (role, mark) if mark else (role,)
        return self.get_component_rich_style(*(f"answer--{name}" for name in names))
