"""A bar for each token's mask and a dot for its model time, on one logarithmic scale."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip
from textual.widget import Widget

from psc_local.generation import Step

_DECADES = ("1 µs", "10 µs", "100 µs", "1 ms", "10 ms")
_FLOOR_SECONDS = 1e-6
_AXIS_CELLS = 8
_WIDEST_BAR = 2
_EIGHTHS = " ▁▂▃▄▅▆▇█"

Cell = tuple[str, str, str | None]
"""A character, its colour, and the colour behind it."""


class LatencyChart(Widget):
    COMPONENT_CLASSES: ClassVar[set[str]] = {
        f"chart--{name}" for name in ("axis", "compute", "apply", "model", "cursor")
    }

    def __init__(self) -> None:
        super().__init__()
        self._steps: Sequence[Step] = ()
        self._cursor: int | None = None
        self._lines: list[Strip] | None = None

    def show(self, steps: Sequence[Step], cursor: int | None) -> None:
        """The latest tokens that fit, or those around the cursor."""
        self._steps, self._cursor, self._lines = steps, cursor, None
        self.refresh()

    def on_resize(self) -> None:
        self._lines = None

    def notify_style_update(self) -> None:
        super().notify_style_update()
        self._lines = None

    def render_line(self, y: int) -> Strip:
        if self._lines is None or len(self._lines) != self.size.height:
            self._lines = self._draw()
        return self._lines[y]

    def _draw(self) -> list[Strip]:
        width, height = self.size
        room = max(1, width - _AXIS_CELLS)
        visible = window(len(self._steps), room, self._cursor)
        columns = [column(self._steps[index], height) for index in visible]
        if self._cursor is not None and self._cursor in visible:
            at = visible.index(self._cursor)
            columns[at] = [(sign, front, back or "cursor") for sign, front, back in columns[at]]
        used = min(room, len(columns) * _WIDEST_BAR)
        columns = [columns[x * len(columns) // used] for x in range(used)]
        strips = []
        for row in reversed(range(height)):
            segments = [Segment(axis_label(row, height), self._style("axis", None))]
            for (sign, front, back), run in groupby(cells[row] for cells in columns):
                segments.append(Segment(sign * len(list(run)), self._style(front, back)))
            strips.append(Strip(segments).adjust_cell_length(width, self._style("axis", None)))
        return strips

    def _style(self, front: str, back: str | None) -> Style:
        style = self.get_component_rich_style(f"chart--{front}")
        if back is None:
            return style
        return Style.from_color(style.color, self.get_component_rich_style(f"chart--{back}").color)


def window(count: int, room: int, cursor: int | None) -> range:
    start = count - room if cursor is None else min(cursor - room // 2, count - room)
    return range(count)[max(0, start) :][:room]


def axis_label(row: int, height: int) -> str:
    """A label names the time at the lower edge of its row."""
    decade, remainder = divmod(row * len(_DECADES), height)
    return f"{'' if remainder else _DECADES[decade]} │".rjust(_AXIS_CELLS)


def column(step: Step, height: int) -> list[Cell]:
    """From the bottom up: computing the mask, then applying it, which ends at their sum."""

    def eighths(seconds: float) -> int:
        if seconds <= 0:
            return 0
        return max(1, round(math.log10(seconds / _FLOOR_SECONDS) / len(_DECADES) * height * 8))

    compute, total = eighths(step.mask_seconds), eighths(step.mask_seconds + step.apply_seconds)
    cells = [_cell(compute - 8 * row, total - 8 * row) for row in range(height)]
    if step.model_seconds:
        row = (eighths(step.model_seconds) - 1) // 8
        cells[min(row, height - 1)] = "•" if row < height else "↑", "model", None
    return cells


def _cell(compute: int, total: int) -> Cell:
    """Given the eighths of the cell that each reaches. It has room for only two colours."""
    if compute >= 8:
        return "█", "compute", None
    if compute > 0 and total >= 8:
        return _EIGHTHS[compute], "compute", "apply"
    if total > 0:
        return _EIGHTHS[min(total, 8)], "compute" if 2 * compute >= total else "apply", None
    return " ", "axis", None
