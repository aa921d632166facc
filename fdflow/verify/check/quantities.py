"""Every number that a solution offers a formula, each with its error bound."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.columns import is_elastic
from fdflow.model.elastic import Elastic
from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Concentric, Conduit
from fdflow.model.problem import Problem
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS
from fdflow.model.solution import Profile, Solution
from fdflow.verify.check.inputs import named_inputs, nested_inputs, plain_name
from fdflow.verify.reference import converged, results_of

Quantities = Mapping[str, Bounded]

PROFILE, TIME = "profile_", "time"
STRESS, SHEAR_RATE = PROFILE + "stress", PROFILE + "shear_rate"
PROFILE_NAMES = ("position", PROFILE + "velocity", STRESS, SHEAR_RATE)
POLYMER_NAMES = tuple(
    PROFILE + name
    for name in ("polymer_shear_stress", "first_normal_stress", "second_normal_stress")
)
_POINTS_A_ZONE, _TIMES_A_SAMPLE = 16, 6
_OTHER_UNITS = {
    "G": "Pa/m", "plug_start": "m", "plug_end": "m", "position": "m", "gap": "m", "radius": "m",
    "angular_velocity": "rad/s", "yield_stress": "Pa", "viscosity": "Pa*s", "A": "m^2",
    "sphere_density": "kg/m^3", "hydraulic_diameter": "m", "radius_ratio": "", "thickness": "m",
    TIME: "s",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Solved:
    """A converged solution at the case, or at a sample whose `inputs` differ from it.

    The profile's points lie at `offset` (0 to 1) within equal parts of each zone. It differs from
    sample to sample, so that no stretch of the gap goes untested. So do the times.
    """

    problem: Problem
    solution: Solution
    inputs: Mapping[str, float] = field(default_factory=dict)
    offset: float = 0.5

    @functools.cached_property
    def totals(self) -> Quantities:
        """The inputs and results. In time, those that vary are arrays over it."""
        return _totals(self)

    @functools.cached_property
    def scalars(self) -> Quantities:
        """The same as single numbers: one that varies has its value of largest magnitude."""
        if self.problem.time is None:
            return self.totals
        return {name: _largest(each) for name, each in self.totals.items()}

    @functools.cached_property
    def with_profiles(self) -> Quantities:
        """The profiles too. In time, an array has each position at one time, and then the next."""
        if self.problem.time is None:
            return {**self.totals, **_profile_quantities(self, None)}
        rows = [_profile_quantities(self, time) for time in self.problem.time.times.tolist()]
        count = len(rows[0]["position"].value)
        repeated = {
            name: Bounded(*(np.repeat(x, count) if np.ndim(x) else x for x in (q.value, q.error)))
            for name, q in self.totals.items()
        }
        return repeated | {name: _joined([row[name] for row in rows]) for name in rows[0]}

    @property
    def span(self) -> tuple[float, float] | None:
        """The positions of the two sides of the flow."""
        geometry = self.filled_in.geometry
        return geometry.span if isinstance(geometry, Conduit | Concentric) else None

    @functools.cached_property
    def filled_in(self) -> Problem:
        return _filled_in(self.problem, getattr(self.solution, "found", 0.0))

    @property
    def profile_names(self) -> tuple[str, ...]:
        if self.problem.time is None and self.solution.profile is None:
            return ()
        return PROFILE_NAMES + POLYMER_NAMES if is_elastic(self.problem) else PROFILE_NAMES

    @property
    def plugs(self) -> list[list[float]]:
        """Those of a steady flow."""
        return getattr(self.solution, "plugs", []) if self.problem.time is None else []


def solved_at(
    problem: Problem,
    rtol: float,
    inputs: Mapping[str, float] | None = None,
    offset: float = 0.5,
) -> Solved:
    """The converged solution. In time it is at a few times, and to `rtol`."""
    if problem.time is None:
        return Solved(problem, converged(problem), inputs or {}, offset)
    problem = problem.with_inputs({"time.times": _times(problem, offset, inputs is None)})
    solution = converged(problem, rtol)
    return Solved(problem, solution, inputs or {}, offset)


def _times(problem: Problem, offset: float, is_case: bool) -> list[float]:
    """Some times from the first of the case's to its last. A start, which is given, is left out.

    After a start they are spread by ratios, as what changes fast comes early.
    """
    assert problem.time is not None
    times, repeats = problem.time.times, problem.time.period is not None
    times = times if repeats or len(times) == 1 else times[times > 0]
    if is_case and len(times) <= 2 * _TIMES_A_SAMPLE:
        return times.tolist()
    shares = (np.arange(_TIMES_A_SAMPLE) + offset) / _TIMES_A_SAMPLE
    if is_case:
        shares = np.r_[0.0, shares, 1.0]
    first, last = times[[0, -1]]
    spread = (
        first * (last / first) ** shares
        if first and not repeats
        else first + (last - first) * shares
    )
    return np.unique(np.clip(spread, first, last)).tolist()


def varies_across(sources: Iterable[str]) -> bool:
    return any(name in PROFILE_NAMES or name in POLYMER_NAMES for name in sources)


def unit_of(name: str, problem: Problem) -> str | None:
    """The SI unit of a key, a result or a profile; None if it is not known."""
    if name.startswith(PROFILE):
        return PROFILE_UNITS.get(name.removeprefix(PROFILE), "Pa")
    keys = problem._number_keys()
    if name == "found":
        return keys[problem.unknown or ""].unit
    if "." in name or name.endswith("slip_coefficient") or name.startswith("consistency_"):
        return None  # Each depends on an exponent.
    units = {path.split(".", 1)[-1]: key.unit for path, key in keys.items()}
    if not problem.is_plain:
        units |= {plain_name(p): keys[p].unit for p in nested_inputs(problem) if p in keys}
    units |= RESULT_UNITS | _OTHER_UNITS
    return units.get(name, units.get(re.sub(r"_\d+$", "", name)))


def _totals(solved: Solved) -> dict[str, Bounded]:
    """The keys of the case and the results, by name. A result that was given is exact."""
    problem, quantities = solved.problem, {}
    for name, result in results_of(solved.solution).items():
        if layer := re.fullmatch(r"layers\.(\d+)\.(\w+)", name):
            quantities[f"{layer[2]}_{int(layer[1]) + 1}"] = result
        elif name in RESULT_UNITS or name == "found":
            quantities[name] = result
    if len(solved.plugs) == 1:
        bound = float(np.max(solved.solution.error.get("plugs", 0.0)))
        quantities["plug_start"], quantities["plug_end"] = (
            Bounded(x, bound) for x in solved.plugs[0]
        )
    if problem.time is not None:
        quantities[TIME] = Bounded(problem.time.times)
        for name, signal in solved.filled_in.geometry._signals.items():
            values = signal.at(problem.time.times)
            quantities[name] = Bounded(values, 8 * EPS * np.abs(values).max())
    keys = moved = named_inputs(solved.filled_in)
    if found := quantities.get("found"):
        moved = named_inputs(_filled_in(problem, found.value + found.error))
    return quantities | {name: Bounded(x, abs(moved[name] - x)) for name, x in keys.items()}


def _filled_in(problem: Problem, found: float) -> Problem:
    """The problem with a value in place of a "?" that is not itself a result."""
    unknown = problem.unknown
    if unknown is None or (unknown.startswith("given.") and unknown.count(".") == 1):
        return problem
    return problem.with_inputs({unknown: found})


def _largest(quantity: Bounded) -> Bounded:
    values, errors = np.broadcast_arrays(np.atleast_1d(quantity.value), quantity.error)
    at = np.argmax(np.nan_to_num(np.abs(values), posinf=0.0))
    return Bounded(float(values[at]), float(errors[at]))


def _joined(parts: list[Bounded]) -> Bounded:
    pairs = [np.broadcast_arrays(part.value, part.error) for part in parts]
    return Bounded(*np.concatenate(pairs, axis=1))


def _profile_quantities(solved: Solved, time: float | None) -> dict[str, Bounded]:
    """The profiles, at both sides and at points inside each layer, plug and sheared zone."""
    solution, strata = solved.solution, solved.filled_in.strata
    low, high = solved.span or (0.0, 0.0)
    tops = [stratum.top for stratum in strata[:-1]]
    edges = np.unique([low, high, *tops, *np.ravel(solved.plugs)])
    shares = (np.arange(_POINTS_A_ZONE) + solved.offset) / _POINTS_A_ZONE
    inside = edges[:-1, None] + np.diff(edges)[:, None] * shares
    position = np.clip(np.r_[low, inside.ravel(), high], low, high)
    profile = solution.profile_at(position, time)
    quantities = {
        "position": Bounded(profile.position),
        PROFILE + "velocity": Bounded(profile.velocity, profile.velocity_error),
        **_stresses(solved, profile, time),
    }
    stress, rate_bound = quantities[STRESS], np.empty_like(position)
    layers = np.searchsorted(tops, position)
    for index, (_, _, fluid) in enumerate(strata):
        here = layers == index
        if time is not None and isinstance(fluid, Elastic) and fluid.relaxation_time:
            # Out of steady flow there is no flow curve: the rate is (τ - Txy)/ηs.
            error = (stress.error + quantities[POLYMER_NAMES[0]].error)[here]
            rate_bound[here] = (
                error / fluid.solvent_viscosity if fluid.solvent_viscosity else np.inf
            )
        else:
            bounded = Bounded(stress.value[here], stress.error[here])
            rate_bound[here] = _rate_bound(fluid, bounded, profile.shear_rate[here])
    return quantities | {SHEAR_RATE: Bounded(profile.shear_rate, rate_bound)}


def _stresses(solved: Solved, profile: Profile, time: float | None) -> dict[str, Bounded]:
    problem, solution = solved.problem, solved.solution
    if problem.is_plain and not is_elastic(problem) or not hasattr(solution, "wall_shear_stress"):
        # The stress anywhere is a weighted mean of its values at the two sides.
        walls = [x for name, x in solution.error.items() if name.endswith("wall_shear_stress")]
        bound = max(walls, default=0.0) + 16 * EPS * np.abs(profile.stress).max()
        return {STRESS: Bounded(profile.stress, np.full_like(profile.stress, bound))}
    found = solution.stresses_at(profile.position, time)._asdict()
    stresses = {STRESS: Bounded(found["shear_stress"], found["shear_stress_error"])}
    for name in POLYMER_NAMES:
        own = name.removeprefix(PROFILE)
        stresses[name] = Bounded(found[own], found[f"{own}_error"])
    return stresses


def _rate_bound(fluid: Fluid, stress: Bounded, rate: Array) -> Array:
    """For each rate γ, the least δ of a geometric series with τ(γ - δ) ≤ τ ± bound ≤ τ(γ + δ)."""
    size, bound, rate = np.abs(stress.value)[:, None], stress.error[:, None], np.abs(rate)[:, None]
    # The smallest serve a rate of zero, where a thinning law's stress is steep.
    changes = rate.max() * 4.0 ** np.r_[-200:-24:8, -24:1]
    with np.errstate(invalid="ignore"):
        above, below = fluid.stress(np.stack([rate + changes, rate - changes]))
    spans = (above >= size + bound) & ((below <= size - bound) | (changes >= rate))
    return np.where(spans, changes, np.inf).min(axis=1) if rate.any() else rate[:, 0]
