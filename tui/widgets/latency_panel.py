"""What the masks cost, beside what the model costs."""

from textual.app import ComposeResult
from textual.containers import Horizontal
from textual.content import Content

from psc_local.generation.speed import Latency, applying_seconds, computing_seconds, waiting_seconds

from ..labels import MUTED, duration, percentage
from ..record import Record
from .latency_chart import LatencyChart
from .readout import Readout, lines

_NAME_CELLS = 9
_FIGURE_CELLS = 9


class LatencyPanel(Horizontal):
    BORDER_TITLE = "Time per token"

    def __init__(self) -> None:
        super().__init__()
        self._chart = LatencyChart()
        self._figures = Readout(id="figures", fixed_size=True)
        self._drawn: object = None

    def compose(self) -> ComposeResult:
        yield self._chart
        yield self._figures

    def show(self, record: Record | None, cursor: int | None) -> None:
        state = record, record and (record.tokens, record.revisions, record.seconds), cursor
        if state != self._drawn:
            self._drawn = state
            self._chart.show(record.steps if record else (), cursor)
            self._figures.show(figures(record))
            self.border_subtitle = summary(record)


def figures(record: Record | None) -> Content:
    steps = record.steps if record else []
    running = [step.model_seconds for step in steps if step.model_seconds]
    return lines(
        _row("", "", ["last", "median", "p99", "max"]).stylize(MUTED),
        _row("• model", "$text-accent", _latency(running)),
        _row("█ apply", "$primary", _latency(applying_seconds(steps))),
        _row("█ mask", "$success", _latency(computing_seconds(steps))),
        _row("  waited", "", _latency(waiting_seconds(steps))),
    )


def summary(record: Record | None) -> Content:
    if not (record and record.steps and record.seconds > 0):
        return Content()
    steps = record.steps
    passes = sum(step.model_seconds > 0 for step in steps)
    share = (sum(waiting_seconds(steps)) + sum(applying_seconds(steps))) / record.seconds
    return Content.assemble(
        (f"{record.tokens / record.seconds:.1f}", "bold $text"),
        (f" tokens/s · {passes} pass{'es' * (passes != 1)} · masks' share ", "$text"),
        (percentage(share), "bold $text-success"),
    )


def _row(name: str, colour: str, cells: list[str]) -> Content:
    text = name.ljust(_NAME_CELLS) + "".join(cell.rjust(_FIGURE_CELLS) for cell in cells)
    return Content(text).stylize(colour, 0, 1)


def _latency(seconds: list[float]) -> list[str]:
    latency = Latency.of(seconds)
    if latency is None:
        return ["–"] * 4
    return list(map(duration, (latency.last, latency.median, latency.p99, latency.maximum)))
