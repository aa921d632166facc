"""The first run's second core: while a command compiles the steady kernels, it compiles the rest.

So the wait, and the notice of it, come once. Only the command line does this, as a library should
start no process unasked.
"""

import contextlib
import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import fdflow


class _OnCompiling(logging.Filter):
    worker: subprocess.Popen[bytes] | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "will_be_cached", False) and _cores() > 1:
            # From the package's own folder, so that it is this copy that is compiled.
            with contextlib.suppress(OSError):
                self.worker = subprocess.Popen(
                    [sys.executable, "-m", __name__],
                    cwd=Path(fdflow.__file__).parents[1],
                    env=_environment(),
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
        return True


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _environment() -> dict[str, str]:
    cache = os.environ.get("NUMBA_CACHE_DIR")
    return {**os.environ, **({"NUMBA_CACHE_DIR": os.path.abspath(cache)} if cache else {})}


@contextlib.contextmanager
def second_core() -> Iterator[None]:
    """No process outlives the block. If the worker fails, kernels are compiled when first used."""
    listener, logger = _OnCompiling(), logging.getLogger("fdflow")
    logger.addFilter(listener)
    try:
        yield
        if listener.worker is not None:
            with contextlib.suppress(KeyboardInterrupt):
                listener.worker.wait()
    finally:
        logger.removeFilter(listener)
        if listener.worker is not None:
            listener.worker.kill()
            listener.worker.wait()


def _compile_the_rest() -> None:
    """The stepper and the laws; and then a profile of the stress integral, which is in the cache by
    then."""
    from fdflow.model.elastic import Elastic
    from fdflow.model.fluid import FLUIDS, Fluid
    from fdflow.solver.finite_difference.time_stepping.polymer import newton_step
    from fdflow.solver.jit import law_function
    from fdflow.solver.rheology.expressions import run_program

    pipe, given = fdflow.Pipe(radius=1), {"pressure_gradient": -1}
    fluid = fdflow.Bingham(yield_stress=0.1, plastic_viscosity=1, density=1)
    fdflow.solve(fdflow.Problem(pipe, fluid, given, time={"end": 1}), rtol=1e-3).profile_at(0)
    law_function(run_program)
    for law in FLUIDS.values():
        if law._law is not Fluid._law:
            law_function(law._law)
        if issubclass(law, Elastic):
            newton_step(law)
    fdflow.solve(fdflow.Problem(pipe, fluid, given), method="stress_integral").profile_at(0)


if __name__ == "__main__":
    _compile_the_rest()
