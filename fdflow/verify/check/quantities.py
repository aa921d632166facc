"""Every number that a solution offers a formula, each with its error bound."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Concentric, Conduit, Geometry, Sphere
from fdflow.model.keys import Keyed
from fdflow.model.problem import Problem
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS
from fdflow.model.solution import Solution

Quantities = Mapping[str, Bounded]

PROFILE = "profile_"
STRESS, SHEAR_RATE = PROFILE + "stress", PROFILE + "shear_rate"
PROFILE_NAMES = ("position", PROFILE + "velocity", STRESS, SHEAR_RATE)
_POINTS_A_ZONE = 16
_OTHER_UNITS = {
    "G": "Pa/m", "plug_start": "m", "plug_end": "m", "position": "m", "gap": "m", "radius": "m",
    "angular_velocity": "rad/s", "yield_stress": "Pa", "viscosity": "Pa*s", "A": "m^2",
    "sphere_density": "kg/m^3", "hydraulic_diameter": "m", "radius_ratio": "",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Solved:
    """A converged solution at the case, or at a sample whose `inputs` differ from it.

    The profile's points lie at `offset` (0 to 1) within equal parts of each zone. It differs from
    sample to sample, so that no stretch of the gap goes untested.
    """

    problem: Problem
    solution: Solution
    inputs: Mapping[str, float] = field(default_factory=dict)
    offset: float = 0.5

    @functools.cached_property
    def scalars(self) -> Quantities:
        return _scalar_quantities(self.problem, self.solution)

    @functools.cached_property
    def with_profiles(self) -> Quantities:
        return {**self.scalars, **_profile_quantities(self)}

    @property
    def span(self) -> tuple[float, float] | None:
        """The positions of the two sides of the flow."""
        geometry = self._parts[0]
        return geometry.span if isinstance(geometry, Conduit | Concentric) else None

    @functools.cached_property
    def _parts(self) -> tuple[Geometry, Fluid]:
        return _filled_in(self.problem, getattr(self.solution, "found", 0.0))


def varies_across(sources: Iterable[str]) -> bool:
    return any(name in PROFILE_NAMES for name in sources)


def unit_of(name: str, problem: Problem) -> str | None:
    """The SI unit of a key, a result or a profile; None if it is not known."""
    if name.startswith(PROFILE):
        return PROFILE_UNITS[name.removeprefix(PROFILE)]
    keys = problem._number_keys()
    if name == "found":
        return keys[problem.unknown or ""].unit
    units = {path.split(".", 1)[-1]: key.unit for path, key in keys.items()}
    return None if "." in name else (units | RESULT_UNITS | _OTHER_UNITS).get(name)


def _scalar_quantities(problem: Problem, solution: Solution) -> dict[str, Bounded]:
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


def _filled_in(problem: Problem, found: float) -> tuple[Geometry, Fluid]:
    """The geometry and the fluid, with the value found in place of any "?"."""
    table, _, name = (problem.unknown or "").partition(".")
    geometry, fluid = problem.geometry, problem.fluid
    return (
        geometry.replace(**{name: found}) if table == "geometry" else geometry,
        fluid.replace(**{name: found}) if table == "fluid" else fluid,
    )


def _keys(problem: Problem, found: float) -> dict[str, float]:
    geometry, fluid = _filled_in(problem, found)
    keys = {"gravity": found if problem.unknown == "gravity" else problem.gravity}
    keys |= _numbers_of(geometry)
    if isinstance(geometry, Sphere):
        keys["sphere_density"] = keys.pop("density")
    return {"yield_stress": float(fluid._yield_term), **keys, **_numbers_of(fluid)}


def _numbers_of(part: Keyed) -> dict[str, float]:
    numbers = {}
    for name, declared in part._number_keys().items():
        if not declared.stands_for:
            value = getattr(part, name, None) if name in part._keys else part._numbers().get(name)
            if value is not None:
                numbers[name] = value
    return numbers


def _profile_quantities(solved: Solved) -> dict[str, Bounded]:
    """The profiles, at both sides and at points inside each plug and each sheared zone."""
    solution, (low, high) = solved.solution, solved.span or (0.0, 0.0)
    edges = np.unique([low, high, *np.ravel(getattr(solution, "plugs", ()))])
    shares = (np.arange(_POINTS_A_ZONE) + solved.offset) / _POINTS_A_ZONE
    inside = edges[:-1, None] + np.diff(edges)[:, None] * shares
    profile = solution.profile_at(np.clip(np.r_[low, inside.ravel(), high], low, high))
    # The stress anywhere is a weighted mean of its values at the two sides.
    walls = [bound for name, bound in solution.error.items() if name.endswith("wall_shear_stress")]
    stress_bound = max(walls, default=0.0) + 16 * EPS * np.abs(profile.stress).max()
    rate_bound = _rate_bound(solved._parts[1], profile.stress, profile.shear_rate, stress_bound)
    return {
        "position": Bounded(profile.position),
        PROFILE + "velocity": Bounded(profile.velocity, profile.velocity_error),
        STRESS: Bounded(profile.stress, stress_bound),
        SHEAR_RATE: Bounded(profile.shear_rate, rate_bound),
    }


def _rate_bound(fluid: Fluid, stress: Array, rate: Array, stress_bound: float) -> Array:
    """For each rate γ, the least δ of a geometric series with τ(γ - δ) ≤ τ ± bound ≤ τ(γ + δ)."""
    stress, rate = np.abs(stress)[:, None], np.abs(rate)[:, None]
    # The smallest serve a rate of zero, where a thinning law's stress is steep.
    changes = rate.max() * 4.0 ** np.r_[-200:-24:8, -24:1]
    with np.errstate(invalid="ignore"):
        above, below = fluid.stress(np.stack([rate + changes, rate - changes]))
    spans = (above >= stress + stress_bound) & (
        (below <= stress - stress_bound) | (changes >= rate)
    )
    return np.where(spans, changes, np.inf).min(axis=1) if rate.any() else rate[:, 0]
