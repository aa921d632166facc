"""What must be known of a force that varies across the gap, before a grid can sample it."""

import numpy as np
from numpy.polynomial import chebyshev

from fdflow.model.errors import InputError
from fdflow.model.expression import Expression
from fdflow.model.fluid import Array
from fdflow.model.forces import Forces
from fdflow.model.problem import Problem
from fdflow.model.signals import switches

DEGREE, SCAN_POINTS, MAX_STRETCHES = 16, 4097, 200
_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))


def jumps(problem: Problem) -> list[float]:
    """The positions, in m, at which the force has a jump or a kink."""
    push = problem.forces and problem.forces.push
    if not isinstance(push, Expression):
        return []
    low, high = problem.strata[0].bottom, problem.strata[-1].top
    found = switches(push, problem.geometry.coordinate, low, high, t=0.0).tolist()
    if len(found) > MAX_STRETCHES // 2:
        raise _too_fine(problem.forces)
    return found


def resolving_edges(forces: Forces, tops: Array) -> Array:
    """Where to cut the stretches between `tops`, so that a polynomial follows the force in each.

    Without them, a thin charged layer could lie between the nodes of every grid.
    """
    gap = tops[-1] - tops[0]
    scan = np.linspace(tops[0], tops[-1], SCAN_POINTS)
    scanned = forces.force_at(scan, 1.0)
    largest = np.abs(scanned).max()
    allowed = 1e-10 * largest * gap
    waiting, edges = list(zip(tops[:-1].tolist(), tops[1:].tolist(), strict=True)), []
    while waiting:
        low, high = waiting.pop()
        # Just inside the ends, as the force may jump there.
        middle, reach = (low + high) / 2, (high - low) / 2 * (1 - 1e-11)
        values = forces.force_at(middle + reach * _NODES, 1.0)
        if np.abs(values).max() > 1e5 * largest > 0 and high - low < 1e-6 * gap:
            remedy = "move it out of the gap, or give it a finite width"
            raise InputError(f"has a pole at {middle:.5g} m; {remedy}", f"forces.{forces.push_key}")
        series = _TO_SERIES @ values
        here = np.abs(scan - middle) < reach
        fitted = chebyshev.chebval((scan[here] - middle) / reach, series)
        error = np.abs(series[-2:]).sum() + np.abs(fitted - scanned[here]).max(initial=0.0)
        if error * (high - low) > allowed and high - low > 1e-11 * gap:
            edges.append(middle)
            waiting += [(low, middle), (middle, high)]
        if len(edges) > MAX_STRETCHES:
            raise _too_fine(forces)
    return np.sort(edges)


def _too_fine(forces: Forces | None) -> InputError:
    key = f"forces.{forces.push_key}" if forces else "forces"
    remedy = "check its numbers, which are in SI, or give it fewer waves"
    return InputError(f"varies too finely across the gap to be resolved; {remedy}", key)
