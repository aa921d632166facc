"""Every number that a solution offers a formula, each with its error bound."""

from typing import Any

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Sphere
from fdflow.model.keys import Keyed
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.model.solution import Solution

PROFILE = "profile_"
_POINTS_A_ZONE = 16


def scalar_quantities(problem: Problem, solution: Solution) -> dict[str, Bounded]:
    """The keys of the case and the results, by name. A result that was given is exact."""
    quantities = {}
    for name in (*RESULT_UNITS, "found"):
        if isinstance(value := getattr(solution, name, None), int | float):
            quantities[name] = Bounded(value, solution.error.get(name, 0.0))
    if len(plugs := getattr(solution, "plugs", [])) == 1:
        bound = float(np.max(solution.error.get("plugs", 0.0)))
        quantities["plug_start"], quantities["plug_end"] = (Bounded(x, bound) for x in plugs[0])
    found = quantities.get("found", Bounded(0.0))
    keys, moved = (_keys(problem, found.value + shift) for shift in (0.0, found.error))
    return quantities | {name: Bounded(x, abs(moved[name] - x)) for name, x in keys.items()}


def resolved(problem: Problem, table: str, found: float) -> Any:
    """The geometry or the fluid, with the value found in place of any "?"."""
    part: Keyed = getattr(problem, table)
    home, _, name = (problem.unknown or "").partition(".")
    return part.replace(**{name: found}) if home == table else part


def _keys(problem: Problem, found: float) -> dict[str, float]:
    keys = {"gravity": found if problem.unknown == "gravity" else problem.gravity}
    for table in ("geometry", "fluid"):
        part = resolved(problem, table, found)
        for name, declared in part._number_keys().items():
            value = getattr(part, name, None) if name in part._keys else part._numbers()[name]
            if not declared.stands_for and value is not None:
                clash = isinstance(part, Sphere) and name == "density"
                keys["sphere_density" if clash else name] = value
    keys.setdefault("yield_stress", float(part._yield_term))
    return keys


def profile_quantities(problem: Problem, solution: Solution) -> dict[str, Bounded]:
    """The profiles, at both sides and at points inside each plug and each sheared zone."""
    found = getattr(solution, "found", 0.0)
    low, high = resolved(problem, "geometry", found).span
    edges = np.unique([low, high, *np.ravel(getattr(solution, "plugs", ()))])
    shares = (np.arange(_POINTS_A_ZONE) + 0.5) / _POINTS_A_ZONE
    inside = edges[:-1, None] + np.diff(edges)[:, None] * shares
    profile = solution.profile_at(np.clip(np.r_[low, inside.ravel(), high], low, high))
    # The stress anywhere is a weighted mean of its values at the two sides.
    walls = [bound for name, bound in solution.error.items() if name.endswith("wall_shear_stress")]
    stress_bound = max(walls, default=0.0) + 16 * EPS * np.abs(profile.stress).max()
    fluid = resolved(problem, "fluid", found)
    rate_bound = _rate_bound(fluid, profile.stress, profile.shear_rate, stress_bound)
    return {
        "position": Bounded(profile.position),
        PROFILE + "velocity": Bounded(profile.velocity, profile.velocity_error),
        PROFILE + "stress": Bounded(profile.stress, stress_bound),
        PROFILE + "shear_rate": Bounded(profile.shear_rate, rate_bound),
    }


def _rate_bound(fluid: Fluid, stress: Array, rate: Array, stress_bound: float) -> Array:
    """The least of a ladder of changes in each rate that spans the doubt in its stress."""
    stress, rate = np.abs(stress)[:, None], np.abs(rate)[:, None]
    # The lowest rungs serve a rate of zero, where a thinning law's stress is steep.
    changes = rate.max() * 4.0 ** np.r_[-200:-24:8, -24:1]
    with np.errstate(invalid="ignore"):
        above, below = fluid.stress(np.stack([rate + changes, rate - changes]))
    spans = (above >= stress + stress_bound) & (
        (below <= stress - stress_bound) | (changes >= rate)
    )
    return np.where(spans, changes, np.inf).min(axis=1) if rate.any() else rate[:, 0]
