"""Text that is redrawn only when it has changed."""

from textual.content import Content
from textual.widgets import Static


class Readout(Static):
    """Takes only `Content`, so nothing is ever read as markup."""

    def __init__(self, *, id: str, fixed_size: bool = False) -> None:
        super().__init__(id=id, markup=False)
        self._fixed_size = fixed_size
        self._shown = Content()

    def show(self, content: Content) -> None:
        if not content.is_same(self._shown):
            self._shown = content
            self.update(content, layout=not self._fixed_size)


def lines(*rows: Content) -> Content:
    return Content("\n").join(rows)
