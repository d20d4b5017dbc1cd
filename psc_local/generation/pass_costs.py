"""What a model's passes take, so that drafting can be weighed against them."""

import math
from collections import deque
from collections.abc import Collection

# A batch's size can shift its logits a little. A steady cost keeps two runs' batches the same.
_TOLERANCE = 0.15
_LEAST_COST, _MOST_COST = 0.1, 0.9
_SAMPLES = 9


class PassCosts:
    def __init__(self, expected_token_cost: float) -> None:
        self.least = math.inf
        """The seconds of the quickest pass so far."""
        self._singles: deque[float] = deque(maxlen=_SAMPLES)
        self._shares: deque[float] = deque(maxlen=_SAMPLES)
        self.token_cost = expected_token_cost
        """What one more token adds to a pass, as a share of a pass over one."""

    def record(self, tokens: int, outputs: int, seconds: float) -> None:
        if seconds < self.least:
            self.least = seconds
        if tokens == 1:
            self._singles.append(seconds)
        elif outputs > 1 and self._singles:
            self._shares.append((seconds / _middle(self._singles) - 1) / (tokens - 1))
            if len(self._shares) == _SAMPLES:
                share = _middle(self._shares)
                if abs(share - self.token_cost) > _TOLERANCE:
                    self.token_cost = min(max(round(share, 1), _LEAST_COST), _MOST_COST)


def _middle(values: Collection[float]) -> float:
    return sorted(values)[len(values) // 2]
