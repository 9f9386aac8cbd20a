"""Loading a kernel on a thread of its own, so that no limit has to wait for the compiler."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.compiled import Kernel, compiled

_loads: dict[Kernel, Future[None]] = {}
_starting = threading.Lock()


def compiled_in_background(
    kernel: Kernel, helpers: tuple[Kernel, ...], example: Callable[[], tuple[Any, ...]], small: bool
) -> Kernel:
    """The compiled kernel, which is first called on `example()`.

    `small` work is not worth waiting for, so it gets the plain function unless that wait is over.
    """

    def interpreted(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return kernel(*arguments)

    def load(loading: Future[None]) -> None:
        try:
            compiled(kernel, helpers)(*example())
            loading.set_result(None)
        except BaseException as error:
            loading.set_exception(error)

    with _starting:
        if small and not (kernel in _loads and _loads[kernel].done()):
            return interpreted
        if kernel not in _loads:
            _loads[kernel] = Future()
            threading.Thread(target=load, args=[_loads[kernel]], name="Numba").start()
    while not wait([_loads[kernel]], timeout=0.05).done:
        checkpoint()
    _loads[kernel].result()
    return compiled(kernel, helpers)
