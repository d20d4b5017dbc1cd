"""How often to draw while the model works, since a frame takes a core from it."""

from time import process_time

SHORTEST_SECONDS, LONGEST_SECONDS = 0.125, 0.4
CORE_SHARE = 0.08


class Pace:
    """Spaces frames by what the last one cost, so that the display keeps to its share of a core."""

    def __init__(self) -> None:
        self.seconds = SHORTEST_SECONDS
        self._spent: float | None = None

    def count_frame(self, is_busy: bool) -> None:
        before, now = self._spent, process_time()
        cost = now - before if is_busy and before is not None else 0.0
        self.seconds = min(max(cost / CORE_SHARE, SHORTEST_SECONDS), LONGEST_SECONDS)
        self._spent = now if is_busy else None
