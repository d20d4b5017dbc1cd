"""Why one token was chosen."""

from rich.cells import set_cell_size
from textual.app import ComposeResult
from textual.containers import Container, VerticalScroll
from textual.content import Content

from psc_local.generation import Candidate, Step

from ..labels import MUTED, duration, one_line, percentage, token_label
from ..record import Record, mark_of
from .answer_pane import MARK_STYLES
from .readout import Readout, lines

_TOKEN_CELLS = 12
_BAR_CELLS = 6
_EIGHTHS = " ▏▎▍▌▋▊▉"
_REASONS = {
    "overruled": "first choice blocked",
    "forced": "the only way on",
    "closing": "tokens ran short",
    "mended": "put in by the check",
}


class Inspector(VerticalScroll):
    def __init__(self) -> None:
        super().__init__()
        self._inspected: tuple[Record | None, int | None, int] | None = None

    def compose(self) -> ComposeResult:
        with Container(id="details"):
            yield Readout(id="facts")
            yield Readout(id="candidates")
        yield Readout(id="expected")

    def show(self, record: Record | None, index: int | None) -> None:
        inspected = record, index, record.revisions if record else 0
        if self._inspected == inspected:
            return
        self._inspected = inspected
        facts, candidates, expected = self.query(Readout)
        if record is None or index is None:
            self.border_title = "Token"
            hint = "Tab moves into the answer, and the arrows pick a token to inspect."
            facts.show(Content.styled(hint, MUTED))
            candidates.show(Content())
            expected.show(Content())
            return
        step = record.steps[index]
        self.border_title = f"Token {index + 1}" + ("" if record.constrained else " · no grammar")
        facts.show(_facts(step, record.request.model.vocabulary_size))
        candidates.show(_candidates(step))
        expected.show(_expected(step))


def _fact(name: str, value: str) -> Content:
    return Content.assemble((f"{name:<9}", MUTED), value)


def _facts(step: Step, vocabulary_size: int) -> Content:
    text = token_label(step.text) or ("a tag" if step.thinking else "part of a character")
    number = f" id {step.token}" if step.token >= 0 else ""
    rows = [Content.assemble((f" {text} ", "bold reverse"), (number, MUTED))]
    if mark := mark_of(step):
        rows.append(Content.assemble((mark, MARK_STYLES[mark]), f": {_REASONS[mark]}"))
    if step.allowed is not None:
        rows.append(_fact("allowed", f"{step.allowed:,} of {vocabulary_size:,} tokens"))
        if step.inspection:
            depth = step.inspection.stack_depth
            rows.append(_fact("stack", f"{depth} symbol{'s' * (depth != 1)} read"))
        applying = f" + {duration(step.apply_seconds)} to apply" if step.apply_seconds else ""
        rows.append(_fact("mask", duration(step.mask_seconds) + applying))
    if step.model_seconds:
        rows.append(_fact("model", duration(step.model_seconds)))
    return lines(*rows)


def _candidates(step: Step) -> Content:
    if not (step.inspection and step.inspection.candidates):
        return Content.styled("The model was not asked.", MUTED)
    candidates = step.inspection.candidates
    rows = [Content.styled("The model's likeliest tokens", MUTED)]
    rows += [_candidate(candidate, candidate.token == step.token) for candidate in candidates]
    if all(candidate.token != step.token for candidate in candidates):
        rows.append(Content.styled("The chosen token ranks below these.", MUTED))
    return lines(*rows)


def _candidate(candidate: Candidate, is_chosen: bool) -> Content:
    if candidate.blocked:
        note, style = "blocked", "$text-error"
    else:
        note, style = ("chosen", "bold $text-success") if is_chosen else ("", "$text")
    label = Content(token_label(candidate.text)).truncate(_TOKEN_CELLS, ellipsis=True, pad=True)
    whole, part = divmod(round(candidate.probability * _BAR_CELLS * 8), 8)
    bar = set_cell_size("█" * whole + _EIGHTHS[part], _BAR_CELLS)
    row = Content.assemble(label, f" {percentage(candidate.probability):>6} {bar} {note}")
    return row.stylize(style)


def _expected(step: Step) -> Content:
    if not (step.inspection and step.inspection.expected):
        return Content()
    return _fact("expected", one_line(" ".join(step.inspection.expected)))
