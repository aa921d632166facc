"""Start-up in a pipe, against the method of lines on SciPy's odeint."""

import itertools
import json
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from fdflow.api import solve
from fdflow.io.case.load import load_case
from fdflow.io.files import shipped
from fdflow.model.fluid import Array
from fdflow.model.laws import Bingham, Carreau
from fdflow.model.problem import Problem
from fdflow.solver.finite_difference.time_stepping.schedule import time_of
from verification.benchmarks.measure import Effort, duration, markdown, race, timed, times
from verification.benchmarks.peers.lines import StartUp, extrapolated

ACCURACIES = {"carreau": 1e-6, "bingham": 1e-5}


class Route(NamedTuple):
    settings: str
    run: Callable[[], Array]


def reference(model: str) -> tuple[Problem, Array]:
    """The suite's start-up in a pipe, and its flow rates."""
    lines = (shipped("verification/cases") / "unsteady.jsonl").read_text("utf-8").splitlines()
    row = next(row for row in map(json.loads, lines) if row["name"] == f"start_up-pipe-{model}")
    return cast(Problem, load_case(row["case"])), np.array(row["expected"]["flow_rate"])


def error_of(found: Array, truth: Array) -> float:
    return float(np.abs(found - truth).max() / np.abs(truth).max())


def _carreau(fluid: Carreau) -> Callable[[Array], Array]:
    least, time = fluid.infinite_shear_viscosity, fluid.time_constant
    rest, power = fluid.zero_shear_viscosity - least, (fluid.flow_index - 1) / 2
    return lambda rate: rate * (least + rest * (1 + (time * rate) ** 2) ** power)


def _regularised(fluid: Bingham, least_rate: float) -> Callable[[Array], Array]:
    """Bercovier and Engelman's."""
    viscosity, strength = fluid.plastic_viscosity, fluid.yield_stress
    return lambda rate: rate * (viscosity + strength / np.hypot(rate, least_rate))


def _routes(problem: Problem, accuracy: float) -> Iterator[Route]:
    fluid, gradient = problem.fluid, -problem.given["pressure_gradient"]
    radius, density = problem.strata[0].top, cast(float, fluid.density)
    flow = StartUp(radius, density, gradient, time_of(problem).times.tolist())
    if isinstance(fluid, Bingham):
        laws = {f", least rate {e:g}/s": _regularised(fluid, e) for e in (3e-3, 1e-3, 3e-4)}
        ladders = [(16, 32), (32, 64), (64, 128), (128, 256), (256,)]
    else:
        laws = {"": _carreau(cast(Carreau, fluid))}
        ladders = [(16, 32), (32, 64), (4, 8, 16), (8, 16, 32)]
    for (name, law), grids, share in itertools.product(laws.items(), ladders, (1, 0.1)):
        settings = f"{', '.join(map(str, grids))} cells, rtol {share * accuracy:g}{name}"
        yield Route(settings, partial(extrapolated, flow, law, grids, share * accuracy))


def tuned_peer(problem: Problem, truth: Array, accuracy: float) -> Route:
    """The fastest settings that reach the accuracy, chosen with the true answer in hand."""
    good = []
    with warnings.catch_warnings(action="ignore"):
        for route in _routes(problem, accuracy):
            seconds, found = timed(route.run)
            if error_of(found, truth) <= accuracy:
                good.append((seconds, route))
    return min(good, key=lambda pair: pair[0])[1]


def _flow_rates(problem: Problem, rtol: float) -> Array:
    return np.asarray(solve(problem, rtol=rtol).flow_rate)


def start_up(effort: Effort) -> Iterator[str]:
    rows = []
    for model, accuracy in ACCURACIES.items():
        problem, truth = reference(model)
        peer, ours = tuned_peer(problem, truth, accuracy), partial(_flow_rates, problem, accuracy)
        seconds = race({"fdflow": ours, "peer": peer.run}, effort)
        errors = (f"{error_of(run(), truth):.0e}" for run in (ours, peer.run))
        ratio = times(seconds["peer"] / seconds["fdflow"])
        spent = map(duration, seconds.values())
        rows.append((model, f"{accuracy:g}", *spent, ratio, *errors, peer.settings))
    header = ("Fluid", "Accuracy", "fdflow", "odeint", "Ratio", "Its error", "odeint's", "Settings")
    note = (
        "The errors are those of the flow rate. fdflow is given only the rtol, and also bounds the "
        "wall stress and the peak. The peer has no bound, and takes the fastest of its settings "
        "that reaches the accuracy."
    )
    yield markdown("Start-up in a pipe", header, rows, note)
