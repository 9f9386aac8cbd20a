"""The live line and the bar."""

import io
import sys

from milp_pricing.core.progress import Bar, LiveLine


def test_a_line_is_overwritten_and_leaves_nothing(capsys):
    line = LiveLine(show=True)
    line.draw("[bold]long")
    line.draw("short")
    line.clear()
    assert capsys.readouterr() == ("", f"\r[bold]long\r\rshort     \r\r{'':10}\r")


def test_a_bar_never_wraps_on_a_narrow_terminal(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setenv("TERM", "xterm")
    with Bar(1000, "points", show=None, done=500):
        pass
    assert terminal.getvalue().split("\r")[1::2] == ["[##########..........] 500 of", " " * 29]
