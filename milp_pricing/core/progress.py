"""One line of progress, redrawn in place on a terminal or in a notebook."""

import sys
from typing import Any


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
            print(f"\r{line:{self._width}}\r", end="", file=sys.stderr, flush=True)
        elif self._display:
            self._display.update({"text/plain": line}, raw=True)
        else:
            from IPython.display import display

            self._display = display({"text/plain": line}, raw=True, display_id=True)

    def clear(self) -> None:
        if self._width:
            self.draw("")


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")
