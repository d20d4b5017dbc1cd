"""The keys, and how to read the screen."""

from collections.abc import Iterable

from textual.containers import Grid, VerticalScroll
from textual.content import Content
from textual.widget import Widget
from textual.widgets import Static

from ..commands import COMMANDS
from ..widgets.answer_pane import MARK_STYLES
from .dialog import Dialog

_MARKS = {
    "overruled": "The grammar blocked the model's first choice",
    "forced": "Only one text could follow, so the model was not asked",
    "closing": "Tokens ran short, and this is the shortest way to a valid end",
    "mended": "The check put this in: an import, a join or the right alias",
}
_OTHER_KEYS = {
    "^p": "Search the commands, or change the theme",
    "^j": "Start a new line in the prompt",
    "← → ↑ ↓": "In an answer: move by a token or a row",
    "n p": "In an answer: go to the next or previous marked token",
}
_TERMS = {
    "mask": "Working out which tokens may come next, mostly while the model runs",
    "waited": "How much of that the answer had to wait for",
    "apply": "Choosing among those tokens, in one pass over the logits",
    "model": "Running the model. The chart's scale is logarithmic",
    "classifier": "Unbuilt, it is worked out as needed, so first visits are slower. "
    "Built, no token waits for it. The masks are the same",
}


class HelpDialog(Dialog[None]):
    def __init__(self) -> None:
        super().__init__("Help")

    def compose_body(self) -> Iterable[Widget]:
        keys = {self.app.get_key_display(command): command.tooltip for command in COMMANDS}
        with VerticalScroll():
            for heading, entries in (
                ("Keys", keys | _OTHER_KEYS),
                ("Marks", _MARKS),
                ("Times", _TERMS),
            ):
                yield Static(heading, classes="heading")
                with Grid():
                    for name, meaning in entries.items():
                        yield Static(Content.styled(name, MARK_STYLES.get(name, "$text-accent")))
                        yield Static(meaning)
