"""What Pyomo's interface to SCIP needs, so that a solve neither hangs nor overruns.

Pyomo reads SCIP's log on a thread, so if SCIP keeps the GIL, a full pipe hangs both. And SCIP's own
handler sometimes forgets a Ctrl-C. So SCIP runs on a thread of its own, without either.
"""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from milp_pricing.core.budget import seconds_left


def version() -> tuple[int, ...]:
    """SCIP's own version. Pyomo gives that of the Python wrapper."""
    import pyscipopt

    scip = pyscipopt.Model()
    return scip.getMajorVersion(), scip.getMinorVersion(), scip.getTechVersion()


def run_on_a_thread(solver: Any) -> None:
    """Make this Pyomo solver object do so."""
    if create := getattr(solver, "_create_solver_model", None):

        def create_threaded(*arguments: Any) -> tuple[Any, ...]:
            scip, *rest = create(*arguments)
            return _Threaded(scip), *rest

        solver._create_solver_model = create_threaded


class _Threaded:
    def __init__(self, scip: Any) -> None:
        self._scip = scip

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scip, name)

    def optimize(self) -> None:
        scip, interrupted = self._scip, False
        scip.setParam("misc/catchctrlc", False)
        # Handing the model over has used some of the time.
        scip.setParam("limits/time", min(scip.getParam("limits/time"), seconds_left()))
        with ThreadPoolExecutor(1) as pool:
            run = pool.submit(scip.optimizeNogil)
            while not run.done():
                try:
                    wait([run], timeout=0.05)
                    if interrupted:
                        with suppress(Exception):  # SCIP refuses in some stages
                            scip.interruptSolve()
                except KeyboardInterrupt:
                    interrupted = True
        run.result()
