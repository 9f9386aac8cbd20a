"""One line of progress, redrawn in place on a terminal or in a notebook."""

import math
import sys
import time
from typing import Any

_WIDTH = 20
_BEAT_SECONDS = 0.25


class LiveLine:
    """`show` forces it on or off. By default it shows only where somebody is watching."""

    def __init__(self, show: bool | None) -> None:
        self._show = _in_notebook() or _on_terminal() if show is None else show
        self._display: Any = None
        self._width = 0

    def draw(self, line: str) -> None:
        if not self._show:
            return
        self._width = max(self._width, len(line))
        if not _in_notebook():
            self._overwrite(line)
        elif self._display:
            self._display.update({"text/plain": line}, raw=True)
        else:
            from IPython.display import display

            self._display = display({"text/plain": line}, raw=True, display_id=True)

    def clear(self) -> None:
        if self._width:
            self.draw("")

    def _overwrite(self, line: str) -> None:
        """Rich's `Live` would hide the cursor, and take over what the user's own code prints."""
        from rich.console import Console
        from rich.segment import Segment, Segments
        from rich.text import Text

        console, text = Console(stderr=True, force_jupyter=False), Text(line)
        # A line that reached the terminal's edge would wrap, and leave a copy at each redraw.
        room = console.width - 1 if _on_terminal() else self._width
        text.truncate(min(self._width, room), overflow="crop", pad=True)
        console.print(Segments([Segment(f"\r{text.plain}\r")]), crop=False)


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


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")
