"""Where a law is not smooth, so that a grid can put a node there."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fdflow.model.custom import Custom
from fdflow.model.expression import Expression
from fdflow.model.fluid import Array, Fluid
from fdflow.solver.rheology.flow_curve import Law

ARGUMENTS = np.logspace(-60, 60, 1201)
MOST_KINKS = 100
SHARP = 3


class Kinks(NamedTuple):
    """Stresses from zero up, each with the power by which a grid should cluster toward it."""

    clustering: dict[float, int]
    complete: bool  # the law is known to have no others


def law_kinks(fluid: Fluid, compiled: Law) -> Kinks:
    yield_stress = compiled.yield_stress
    caps = [cap for cap in (fluid.min_viscosity, fluid.max_viscosity) if cap is not None]
    clustering = {yield_stress: clustering_at_rest(compiled)}
    # A regularised law, or a user's, may turn too sharply to be told from a kink.
    complete = fluid.papanastasiou_time is None and not isinstance(fluid, Custom)
    if fluid.papanastasiou_time is not None:
        # The law is smooth there, but turns as sharply as a true yield does.
        clustering[compiled.yield_term] = SHARP
    switches = list(_cap_edges(fluid, caps))
    if isinstance(fluid, Custom) and isinstance(fluid._definition, Expression):
        found = switch_points(fluid._definition, fluid._variable, fluid.parameters, ARGUMENTS)
        switches += found if fluid._by_stress or not found else fluid.stress(found).tolist()
    knots = getattr(fluid, "_knots", ())
    if len(knots) + len(switches) > MOST_KINKS:
        return Kinks(clustering, False)
    others = dict.fromkeys(switches, 2)
    if len(knots):
        others.update(dict.fromkeys(fluid.stress(knots).tolist(), 1))
    for stress, power in others.items():
        if yield_stress < stress < np.inf and all(
            abs(stress / k - 1) > 1e-12 for k in clustering if k
        ):
            clustering[stress] = power
    return Kinks(dict(sorted(clustering.items())), complete)


def clustering_at_rest(law: Law) -> int:
    """The least power p that makes the singular error, of order p (1 + a), smaller than h⁵."""
    exponent = law.exponent
    if not exponent:
        return SHARP
    return 1 if exponent.is_integer() else min(math.ceil(5 / (1 + exponent)), 4)


def _cap_edges(fluid: Fluid, caps: list[float]) -> Iterator[float]:
    """The stresses at which a viscosity cap sets in."""
    if not caps:
        return
    free = fluid.replace(min_viscosity=None, max_viscosity=None)
    for cap in caps:
        if fluid._by_stress:
            yield from sign_changes(lambda t, c=cap: free._evaluate(t) * c - t, ARGUMENTS)
        else:
            rates = sign_changes(lambda t, c=cap: free.stress(t) - c * t, ARGUMENTS)
            yield from (cap * rate for rate in rates)


def switch_points(
    expression: Expression, variable: str, values: Mapping[str, float], scanned: Array
) -> list[float]:
    """Where a min, max, abs or sign in an expression changes its branch, within `scanned`."""
    found: list[float] = []
    for function in expression.switching_functions():
        found += sign_changes(
            lambda x, f=function: f.evaluate({**values, variable: x}) + np.zeros_like(x), scanned
        )
    return found


def sign_changes(function: Callable[..., Array], points: Array) -> list[float]:
    """The roots between the points, each closed in on by eight rounds of 128 points."""
    with np.errstate(all="ignore"):
        values = function(points)
        signed = np.flatnonzero(np.isfinite(values) & (values != 0))
        changes = np.flatnonzero(np.diff(values[signed] > 0))[: MOST_KINKS + 1]
        if not len(changes):
            return []
        low, high = points[signed[changes]], points[signed[changes + 1]]
        rising, rows = values[signed[changes], None] < 0, np.arange(len(changes))
        for _ in range(8):
            between = np.linspace(low, high, 129, axis=1)
            passed = (function(between) > 0) == rising
            passed[:, 0], passed[:, -1] = False, True
            first = passed.argmax(axis=1)
            low, high = between[rows, first - 1], between[rows, first]
    return low.tolist()
