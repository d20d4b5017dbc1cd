"""Showing an answer as it grows: exactly in a pipe, highlighted and harmless on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.progress import BarColumn, DownloadColumn, Progress, TransferSpeedColumn
from rich.syntax import Syntax
from rich.text import Text

from psc_local.cli.terminal import say
from psc_local.interface.printable import printable

# Each line is highlighted together with this many before it, which may open a comment or string.
_LINES_OF_CONTEXT = 200
_TAB_SIZE = 4


class Display:
    """Writes the answer's bytes and nothing else. Reasoning goes to stderr, if that is watched."""

    def __init__(self) -> None:
        self._stderr = Console(stderr=True, soft_wrap=True)
        self._in_thought = False

    def think(self, text: str) -> None:
        if text and sys.stderr.isatty():
            self._stderr.print(Text(printable(text), style="dim"), end="")
            self._in_thought = True

    def write(self, text: str) -> None:
        if text:
            self._end_thought()
            self._emit(text)

    def close(self) -> None:
        self._end_thought()

    def _end_thought(self) -> None:
        if self._in_thought:
            self._stderr.print()
            self._in_thought = False

    def _emit(self, text: str) -> None:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()


class TerminalDisplay(Display):
    """Prints finished lines for good, and redraws only the line that is growing."""

    def __init__(self, language: str | None) -> None:
        super().__init__()
        self._console = Console(tab_size=_TAB_SIZE)
        self._syntax = _syntax(language)
        self._lines: list[str] = []
        self._line = ""
        self._live = _live(self._console, lambda: self._highlighted(self._line))

    def close(self) -> None:
        super().close()
        line, self._line = self._line, ""
        self._live.stop()
        if line:
            self._console.print(self._highlighted(line), soft_wrap=True)

    def _emit(self, text: str) -> None:
        self._live.start()
        *finished, self._line = (self._line + printable(text)).split("\n")
        for line in finished:
            highlighted = self._highlighted(line)
            self._lines.append(line)
            self._console.print(highlighted, soft_wrap=True)

    def _highlighted(self, line: str) -> Text:
        code = "\n".join([*self._lines[-_LINES_OF_CONTEXT:], line, ""])
        text = self._syntax.highlight(code).split("\n", allow_blank=True)[code.count("\n") - 1]
        text.justify = "default"
        text.no_wrap = False
        return text


class HeldDisplay(Display):
    """For text that may be taken back: a pipe gets it at the end, and a terminal a preview."""

    def __init__(self, final: Display, language: str | None) -> None:
        super().__init__()
        self._final = final
        self._syntax = _syntax(language)
        self._text = ""
        self._console = Console(tab_size=_TAB_SIZE)
        self._live = _live(self._console, self._preview)

    def take_back(self, characters: int, complaint: str | None) -> None:
        self._text = self._text[: len(self._text) - characters]
        if complaint and self._live.is_started:
            line = self._text.count("\n") + 1
            note = printable(f"↩ back to line {line}: {complaint.splitlines()[0]}")
            self._console.print(Text(note, style="dim yellow"))

    def close(self) -> None:
        super().close()
        text, self._text = self._text, ""
        self._live.stop()
        self._final.write(text)
        self._final.close()

    def _emit(self, text: str) -> None:
        self._text += text
        if sys.stdout.isatty():
            self._live.start()

    def _preview(self) -> Text:
        """The end of the text. What scrolled off the screen could not be erased."""
        lines = printable(self._text).split("\n")[-_LINES_OF_CONTEXT:]
        text = self._syntax.highlight("\n".join(lines))
        text.rstrip()
        text.no_wrap = False
        rows = text.wrap(self._console, self._console.width, justify="default", tab_size=_TAB_SIZE)
        return Text("\n").join(rows[-max(1, self._console.height - 2) :])


def _syntax(language: str | None) -> Syntax:
    return Syntax("", language or "text", theme="ansi_dark", tab_size=_TAB_SIZE)


def _live(console: Console, render: Callable[[], Text]) -> Live:
    return Live(
        console=console,
        get_renderable=render,
        refresh_per_second=15,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


@contextmanager
def open_display(language: str | None, *, held: bool = False) -> Iterator[Display]:
    display = TerminalDisplay(language) if sys.stdout.isatty() else Display()
    if held:
        display = HeldDisplay(display, language)
    try:
        yield display
    finally:
        display.close()


@contextmanager
def download_progress() -> Iterator[Callable[[int, int | None], None]]:
    """A callback for `resolve_model`. Nothing shows unless there is a download."""
    columns = "Downloading the model", BarColumn(), DownloadColumn(), TransferSpeedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    def report(done: int, total: int | None) -> None:
        if not bar.tasks:
            bar.add_task("")
            if sys.stderr.isatty():
                bar.start()
            else:
                say("downloading the model" + (f" ({total / 1e6:.0f} MB)" if total else ""))
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield report
    finally:
        bar.live.stop()
