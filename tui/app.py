"""The application shell."""

from collections.abc import Iterable
from functools import partial

from textual.app import App, SystemCommand
from textual.screen import Screen

from psc_local.generation import Model

from .commands import COMMANDS
from .samples import FIRST_GRAMMAR
from .screens.main import MainScreen
from .sources import GrammarSource, ModelSource, Opener


class PscApp(App[None]):
    TITLE = "psc-local"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (116, "-medium"), (140, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (36, "-tall")]  # noqa: RUF012

    def __init__(
        self, model: str | None = None, grammar: str | None = None, opener: Opener = Model
    ) -> None:
        super().__init__()
        self._sources = ModelSource(model, opener), GrammarSource(grammar or FIRST_GRAMMAR)

    def get_default_screen(self) -> MainScreen:
        return MainScreen(*self._sources)

    def get_system_commands(self, screen: Screen[object]) -> Iterable[SystemCommand]:
        if isinstance(screen, MainScreen):
            for command in COMMANDS:
                if command.action != "stop" or screen.session.tasks:
                    about = f"{command.tooltip} ({self.get_key_display(command)})"
                    run = partial(screen.run_action, command.action)
                    yield SystemCommand(command.description, about, run)
        yield SystemCommand("Theme", "Change the colours", self.action_change_theme)
