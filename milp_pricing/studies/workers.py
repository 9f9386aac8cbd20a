"""Processes that work for a sweep or a comparison, and that can be ended at any time.

They come from loky, which starts them without running the user's script again, and can send them
a lambda or a function defined in a notebook.
"""

import contextlib
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")


def core_count() -> int:
    """The cores that this process may use, within any container's quota."""
    import loky

    return int(loky.cpu_count())


@contextlib.contextmanager
def processes(count: int, *, single_threaded: bool) -> Iterator[Executor]:
    """Fresh processes. Leaving kills them, and any solver that they started."""
    import loky

    threads = {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES if single_threaded}
    pool = loky.ProcessPoolExecutor(count, initializer=_start, initargs=(os.getpid(),), env=threads)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _start(parent: int) -> None:
    # Ctrl-C is for the parent alone. A solve that it cut short would pass for a finished one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "setsid"):  # some solvers install a handler of their own
        os.setsid()
    # The terminal's line of progress is the parent's too.
    if sys.stderr is not None:
        sys.stderr.isatty = lambda: False  # type: ignore[method-assign]
    if isinstance(sys.stdout, io.TextIOWrapper):  # or a user's prints would die in its buffer
        sys.stdout.reconfigure(line_buffering=True)
    if sys.platform == "linux":
        import multiprocessing

        # Under any other start method, Python reports Pyomo's locks as leaked by a killed worker.
        multiprocessing.set_start_method("fork", force=True)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()
    os._exit(1)
