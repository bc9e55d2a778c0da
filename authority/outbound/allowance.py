import time


class Allowance:
    """Seconds that run down while they are being spent, and refill while they are not."""

    def __init__(self, seconds: float, *, refill_seconds: float) -> None:
        """`refill_seconds` is how long it takes to go from empty to full."""
        self._full_seconds = self._seconds = seconds
        self._refill_rate = self._rate = seconds / refill_seconds
        self._since = time.monotonic()

    @property
    def seconds_left(self) -> float:
        seconds = self._seconds + (time.monotonic() - self._since) * self._rate
        return min(max(seconds, 0), self._full_seconds)

    def set_spending(self, is_spending: bool) -> None:
        self._seconds, self._since = self.seconds_left, time.monotonic()
        self._rate = -1 if is_spending else self._refill_rate
