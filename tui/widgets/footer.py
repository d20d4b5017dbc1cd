"""The row of keys."""

from textual.app import ComposeResult
from textual.widgets import Footer

from ..commands import COMMANDS

_ORDER = {command.action: place for place, command in enumerate(COMMANDS)}


class KeyFooter(Footer):
    """Keeps the commands in order, and names each key's action in a class for the stylesheet."""

    _is_busy = False

    def compose(self) -> ComposeResult:
        keys = [(getattr(key, "action", ""), key) for key in super().compose()]
        for action, key in sorted(keys, key=lambda pair: _ORDER.get(pair[0], -1)):
            if action == "stop":
                key.display = self._is_busy
            yield key.add_class(f"key-{action}") if action.isidentifier() else key

    def show_stop(self, is_busy: bool) -> None:
        """New bindings would make all the keys again, which costs several frames' time."""
        if is_busy != self._is_busy:
            self._is_busy = is_busy
            self.query(".key-stop").set(display=is_busy)
