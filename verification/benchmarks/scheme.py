"""The finite-difference solver: each method, the lagged iteration, and the cost of more physics."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import solve_banded

from fdflow.api import solve
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.solver.finite_difference.solve import solve_alone
from verification.benchmarks.cases import ANNULUS
from verification.benchmarks.measure import Effort, duration, markdown, race, times
from verification.benchmarks.peers import SCIPY_PEERS

# With this cap on the viscosity, elimination in the velocities still keeps six digits.
# With none, the NumPy loop ends in NaN.
MAX_VISCOSITY = 1e4


def methods(effort: Effort) -> Iterator[str]:
    problem, peer = ANNULUS.problem(), SCIPY_PEERS[0]
    runs: dict[str, Callable[[], object]] = {
        "the default: both methods": lambda: solve(problem).flow_rate,
        "finite differences alone": lambda: solve_alone(problem).flow_rate,
        "the stress integral alone": lambda: solve(problem, method="stress_integral").flow_rate,
        peer.name: peer.tuned(ANNULUS, False).run,
    }
    seconds = race(runs, effort)
    rows = [(name, duration(s), times(seconds[peer.name] / s)) for name, s in seconds.items()]
    header = ("Route", "Time", "The peer's over this")
    yield markdown("The two methods", header, rows, "The annulus's flow rate, on a reused problem.")


def numpy_lagged(cells: int, steps: int) -> Array:
    """The velocities after `steps` of the textbook's loop, from a uniform viscosity."""
    law, spacing = ANNULUS.law, (ANNULUS.outer - ANNULUS.inner) / cells
    nodes = np.linspace(ANNULUS.inner, ANNULUS.outer, cells + 1)
    faces, forces = (nodes[:-1] + nodes[1:]) / 2, ANNULUS.drive * nodes[1:-1] * spacing**2
    viscosity, velocity, bands = np.ones(cells), np.zeros(cells + 1), np.zeros((3, cells - 1))
    for _ in range(steps):
        links = faces * viscosity
        bands[0, 1:] = bands[2, :-1] = -links[1:-1]
        bands[1] = links[:-1] + links[1:]
        ahead = solve_banded((1, 1), bands, forces, overwrite_ab=True, check_finite=False)
        # A loop needs a test to stop on. This one never does, so that the steps are the same.
        if np.abs(ahead - velocity[1:-1]).max() < 0:
            break
        velocity[1:-1] = ahead
        rate = np.abs(np.diff(velocity)) / spacing + 1e-300
        stress = law.yield_stress + law.consistency * rate**law.flow_index
        viscosity = np.minimum(stress / rate, MAX_VISCOSITY)
    return velocity


def lagged(effort: Effort) -> Iterator[str]:
    problem, rows = ANNULUS.problem(ANNULUS.law.fluid().replace(max_viscosity=MAX_VISCOSITY)), []
    for cells in (32, 128, 512):
        ours = partial(
            solve, problem, cells=cells, grid="uniform", method="picard_lagged", anderson=0
        )
        found = ours()
        theirs = partial(numpy_lagged, cells, found.iterations)
        apart = np.abs(theirs() - found.profile.velocity).max() / found.max_velocity
        seconds = race({"ours": ours, "theirs": theirs}, effort)
        speeds = map(duration, seconds.values())
        ratio = times(seconds["theirs"] / seconds["ours"])
        rows.append((str(cells), str(found.iterations), *speeds, ratio, f"{apart:.0e}"))
    header = ("Cells", "Steps", "`picard_lagged`", "NumPy loop", "Ratio", "Apart by")
    note = "The annulus with a capped viscosity, on the same uniform grid, with no acceleration."
    yield markdown("The lagged iteration", header, rows, note)


def _flow_rate(problem: Problem) -> float:
    return solve(problem).flow_rate


def walls(effort: Effort) -> Iterator[str]:
    plain = ANNULUS.problem()
    fluid, thinner = plain.fluid, plain.fluid.replace(consistency=0.5)
    layers = [{"thickness": 0.1, "fluid": thinner}, {"fluid": fluid}]
    problems = {
        "plain": plain,
        "a slip length": plain.with_inputs({"geometry.slip.length": 0.01}),
        "a slip law": plain.with_inputs({"geometry.slip": {"coefficient": 0.01, "exponent": 1.5}}),
        "two layers": Problem(plain.geometry, layer=layers, given=plain.given),
        "a drag": plain.with_inputs({"forces.drag": 10.0}),
        "a uniform force": plain.with_inputs({"forces.body_force": 0.2}),
        "a varying force": plain.with_inputs({"forces.body_force": "0.2*cos(2*r)"}),
    }
    seconds = race({name: partial(_flow_rate, each) for name, each in problems.items()}, effort)
    rows = [(name, duration(s), times(s / seconds["plain"])) for name, s in seconds.items()]
    yield markdown("Slip, layers and forces", ("The annulus with", "Time", "Over plain"), rows, "")
