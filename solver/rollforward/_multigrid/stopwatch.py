"""Where the time goes."""

from collections import defaultdict
from time import perf_counter


class Stopwatch:
    """Charges each moment to one part, the one named last."""

    def __init__(self, totals: defaultdict[str, float] | None = None, phase: str = "") -> None:
        self.totals = defaultdict(float) if totals is None else totals
        self._phase = phase
        self._part: str | None = None
        self._since = 0.0

    def switch(self, part: str | None) -> None:
        now = perf_counter()
        if self._part is not None:
            self.totals[f"{self._phase}.{self._part}"] += now - self._since
        self._part, self._since = part, now
