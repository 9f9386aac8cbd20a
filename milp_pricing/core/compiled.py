"""Kernels: plain Python loops that Numba compiles on first use, and threads to run them on."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar, cast

from milp_pricing.core.budget import checkpoint

Kernel = Callable[..., Any]
Part = TypeVar("Part")
Answer = TypeVar("Answer")

_MOST_THREADS = 8  # more only queue for the memory bus
_wrapping = threading.Lock()


def compiled(kernel: Kernel, helpers: tuple[Kernel, ...] = ()) -> Kernel:
    """The kernel as machine code that releases the GIL, cached on disk if that is possible.

    `helpers` are the functions that it calls. The cache only notices edits to the kernel's file.
    """
    with _wrapping:
        return _compiled(kernel, helpers)


@cache
def _compiled(kernel: Kernel, helpers: tuple[Kernel, ...]) -> Kernel:
    import numba.extending

    for helper in helpers:
        numba.extending.register_jitable(error_model="numpy")(helper)
    jit = partial(numba.njit, nogil=True, error_model="numpy")
    uncached = jit()(kernel)
    try:
        current = jit(cache=True)(kernel)
    except RuntimeError:  # Numba found no directory that it can write to
        return cast(Kernel, uncached)

    def call(*arguments: Any) -> Any:
        nonlocal current
        used = current
        try:
            return used(*arguments)
        except OSError:  # a full disk, or a cache file that belongs to another user
            pass
        except Exception:  # reading a damaged cache can raise nearly anything
            if used is uncached or tuple(map(numba.typeof, arguments)) in used.signatures:
                raise
            with suppress(Exception):
                jit(cache=True)(kernel).recompile()  # empties the cache, for the next process
        current = uncached
        return uncached(*arguments)

    return call


def thread_count() -> int:
    """The threads to use: one for each core of this process, or NUMBA_NUM_THREADS if fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores or 1, _MOST_THREADS, int(asked) if asked.isdigit() else _MOST_THREADS))


def in_parallel(work: Callable[[Part], Answer], parts: Iterable[Part]) -> list[Answer]:
    """Do short, independent parts on all cores, with a checkpoint after each.

    Each call has threads of its own, so that concurrent solves and forked processes share nothing.
    """
    threads = thread_count()
    answers: list[Answer] = []
    running: deque[Future[Answer]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for part in parts:
            running.append(pool.submit(work, part))
            if len(running) > 2 * threads:
                answers.append(running.popleft().result())
                checkpoint()
        checkpoint()
        return answers + [future.result() for future in running]
    finally:
        pool.shutdown(cancel_futures=True)  # a stop need not wait for parts that have not begun
