"""The row of keys."""

from textual.app import ComposeResult
from textual.widgets import Footer

from ..commands import COMMANDS

_ORDER = {command.action: place for place, command in enumerate(COMMANDS)}


class KeyFooter(Footer):
    """Keeps the commands in order, and names each key's action in a class for the stylesheet."""

    def compose(self) -> ComposeResult:
        keys = [(getattr(key, "action", ""), key) for key in super().compose()]
        for action, key in sorted(keys, key=lambda pair: _ORDER.get(pair[0], -1)):
            yield key.add_class(f"key-{action}") if action.isidentifier() else key
