"""Spending on a costly step according to what it has been gaining."""


class Throttle:
    """After each use that did not pay, a step sits out twice as many turns, up to a limit."""

    _LONGEST = 32

    def __init__(self) -> None:
        self._pause = self._wait = 0

    def is_due(self) -> bool:
        self._wait -= 1
        return self._wait < 0

    def report(self, paid: bool) -> None:
        self._pause = self._wait = 0 if paid else min(2 * self._pause + 1, self._LONGEST)
