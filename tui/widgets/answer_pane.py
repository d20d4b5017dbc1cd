"""An answer in its frame, with how it ended and a count of its marks."""

from collections import Counter

from textual.app import ComposeResult
from textual.containers import Vertical
from textual.content import Content

from psc_local.generation import Ending

from ..labels import MUTED, one_line, shown
from ..record import Record, mark_of
from .answer_view import AnswerView
from .readout import Readout

MARK_STYLES = {
    "overruled": "bold underline $text-error on $error 25%",
    "forced": "italic $text-primary on $primary 25%",
    "closing": "underline $text-warning on $warning 25%",
    "mended": "bold $text-success on $success 25%",
}


class AnswerPane(Vertical):
    def __init__(self, title: str, hint: str, *, id: str) -> None:
        super().__init__(id=id, classes="-empty")
        self.view = AnswerView()
        self._title = title
        self._hint = hint
        self._verdict = Readout(id="verdict")
        self._frame: tuple[str, str] | None = None

    def compose(self) -> ComposeResult:
        yield Readout(id="hint")
        yield self.view
        yield self._verdict

    def on_mount(self) -> None:
        self.query_one("#hint", Readout).show(Content.from_markup(self._hint))

    def show(self, record: Record | None) -> None:
        self.set_class(record is None, "-empty")
        self.view.show(record)
        self._verdict.show(_verdict(record) if record else Content())
        title = Content(self._title)
        if record:
            request = record.request
            about = f" · {one_line(request.grammar.name)} · seed {request.options['sampling'].seed}"
            title += Content.styled(about, f"not bold {MUTED}")
        legend = _legend(record) if record and record.constrained else Content()
        if self._frame != (title.plain, legend.plain):
            self._frame = title.plain, legend.plain
            self.border_title, self.border_subtitle = title, legend


def _legend(record: Record) -> Content:
    counts = Counter(map(mark_of, record.steps))
    return Content(" ").join(
        Content.styled(f"{counts[mark]} {mark}", style)
        for mark, style in MARK_STYLES.items()
        if counts[mark] or mark in ("overruled", "forced")
    )


def _verdict(record: Record) -> Content:
    if record.failure is not None:
        return Content.styled(f"✗ {shown(record.failure)}", "$text-error")
    if record.verdict is None:
        if record.complaints:
            complaint = one_line(record.complaints[-1])
            return Content.styled(f"↩ Went back: {complaint}", "$text-warning")
        if not record.steps:
            return Content.styled("Reading the prompt…", MUTED)
        doing = "Thinking…" if record.steps[-1].thinking else "Writing…"
        return Content.styled(doing, MUTED)
    answer, mismatch = record.verdict.answer, record.verdict.mismatch
    style = MUTED if answer.ending is Ending.COMPLETE else "bold $text-warning"
    ending = Content.assemble(" · ", (str(answer.ending), style))
    if answer.passed is False and answer.ending is not Ending.STOPPED:
        reason = f" · {one_line(answer.complaint or '')}", "$text-error"
        return Content.assemble(("✗ check failed", "bold $text-error"), ending, reason)
    if mismatch is None:
        count = f" · {answer.tokens} token{'s' * (answer.tokens != 1)}"
        count += "".join(f" · {one_line(mend)}" for mend in answer.mended)
        word = "✓ checked" if answer.passed else "✓ valid"
        return Content.assemble((word, "bold $text-success"), ending, (count, MUTED))
    if mismatch.incomplete and answer.ending is Ending.STOPPED:
        return Content.assemble(("■ unfinished", "bold $text-warning"), ending)
    return Content.assemble(
        ("✗ invalid", "bold $text-error"), ending, " · ", (one_line(str(mismatch)), "$text-error")
    )
