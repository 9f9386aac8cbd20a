"""A progress bar for a terminal or a notebook, which leaves nothing behind."""

import math
import time

from milp_pricing.core.progress import LiveLine

_WIDTH = 20
_BEAT_SECONDS = 0.25


class Bar:
    """Counts the finished parts of a job, of which `done` were finished before it began."""

    def __init__(self, total: int, noun: str, show: bool | None, done: int = 0) -> None:
        self._total, self._noun, self._resumed = total, noun, done
        self._line = LiveLine(show)
        self._started, self._last_beat = time.monotonic(), -math.inf

    def __enter__(self) -> "Bar":
        self.update(self._resumed)
        return self

    def __exit__(self, *_: object) -> None:
        self._line.clear()

    def update(self, done: int) -> None:
        now = time.monotonic()
        if now - self._last_beat < _BEAT_SECONDS and done < self._total:
            return
        self._last_beat, seconds = now, now - self._started
        filled = "#" * (_WIDTH * done // self._total)
        line = f"[{filled:.<{_WIDTH}}] {done:,} of {self._total:,} {self._noun}, {seconds:.0f} s"
        if self._resumed < done < self._total:
            line += f", about {seconds * (self._total - done) / (done - self._resumed):.0f} s left"
        self._line.draw(line)
