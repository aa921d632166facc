"""The true results of a case, each with an estimate of its own error. Float inputs are exact."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from verification.campaign.extended import EPS, Real, Reals, require_extended_precision
from verification.campaign.laws import Law
from verification.campaign.quadrature import (
    NOISE,
    ORDER,
    TOLERANCE,
    Flow,
    off_balance,
    solve_near,
    solve_section,
)
from verification.campaign.section import PI, Section

GRAVITY = 9.80665
_WALLS = {
    "channel": ("lower", "upper"),
    "annulus": ("inner", "outer"),
    "cylinders": ("inner", "outer"),
}

Case = Mapping[str, Any]


class Truth(NamedTuple):
    """A true value and its absolute error.

    `plugs` is a flat array of edges, `velocity` an array over the probes, and
    `max_velocity_position` the two ends of the stretch that moves at that velocity.
    """

    value: Reals
    error: Reals


def _weight(case: Case) -> Reals:
    return Real(case["fluid"].get("density", 0.0)) * Real(case.get("gravity", GRAVITY))


def hydrostatic_gradient(case: Case) -> Reals:
    return _weight(case) * np.sin(Real(case["geometry"].get("inclination", 0.0)))


def _drive(case: Case) -> Reals:
    given, length = case.get("given", {}), Real(case["geometry"].get("length", 1.0))
    if "head_loss" in given:
        return _weight(case) * Real(given["head_loss"]) / length
    if "pressure_drop" in given:
        return Real(given["pressure_drop"]) / length - hydrostatic_gradient(case)
    return -Real(given.get("pressure_gradient", 0.0)) - hydrostatic_gradient(case)


def _plugs(flow: Flow) -> Reals:
    """The offsets of the plugs' edges, in pairs."""
    section, limit = flow.section, flow.law.yield_stress
    if limit == 0:
        return np.zeros(0, dtype=Real)
    surfaces = section.offsets(flow.first, np.array([-limit, limit]))
    edges = np.unique(np.append(surfaces, [0, section.gap]))
    rigid = abs(section.stress(flow.first, (edges[:-1] + edges[1:]) / 2)) <= limit
    return edges[np.diff(rigid, prepend=False, append=False)]


def _peak(flow: Flow, plugs: Reals) -> tuple[Reals, Reals] | None:
    """The velocity of largest magnitude and the stretch that has it; None if two places tie."""
    section, velocities = flow.section, flow.edge_velocities()[0]
    turning = section.offsets(flow.first, np.zeros(1, dtype=Real))
    places = [(velocities[0], Real(0)), (velocities[-1], section.gap)]
    if turning.size:
        # The velocity turns here, so it passes the nearer wall's however flat the profile is.
        places.remove(max(places, key=lambda place: place[0] * section.drive))
        places.append((velocities[np.searchsorted(flow.edges, turning[0])], turning[0]))
    (lesser, _), (velocity, offset) = sorted(places, key=lambda place: abs(place[0]))
    if abs(lesser) > (1 - 1e-6) * abs(velocity):
        return None
    around = [plug for plug in plugs.reshape(-1, 2) if plug[0] <= offset <= plug[1]]
    return velocity, around[0] if around else np.array([offset, offset])


class Reference:
    """A case with a named law, driven by pressure, gravity or its walls.

    `positions` are where the velocity is wanted.
    """

    def __init__(self, case: Case, positions: Sequence[float] = ()) -> None:
        require_extended_precision()
        self._case = case
        with np.errstate(all="ignore"):
            self._section = section = Section.of(case["geometry"], _drive(case))
            self._probes = np.array(positions, dtype=Real) - section.start
            law = Law(case["fluid"])
            self.is_rigid = bool(
                section.walls[0] == section.walls[1]
                and abs(section.drive) * section.hydraulic_radius <= law.yield_stress
            )
            if self.is_rigid:
                self.results = self._rigid_results(law)
                return
            self._solved = solve_section(section, law, self._probes)
            self.results = self._results(self._solved.flow)

    def truths(self, given: tuple[str, float] | None = None) -> dict[str, Truth]:
        """The results, with errors that add rounding to the change in three further solves: on
        fewer nodes with a nudged drive, on more nodes, and with the stress moved by its error.

        `given` is one result rounded to a float. The truths are then those of the case that this
        value drives, which one linear correction reaches.
        """
        if self.is_rigid:
            return self.results
        with np.errstate(all="ignore"):
            truths = self.results
            for check in (
                self._at(self._section.drive * (1 + 4 * EPS), ORDER - 3),
                self._at(self._section.drive, ORDER + 7),
                self._results(off_balance(self._solved, self._probes)),
            ):
                truths = {
                    name: Truth(value, error + 2 * abs(check[name].value - value))
                    for name, (value, error) in truths.items()
                    if name in check
                }
            return self._corrected(truths, *given) if given else truths

    def _corrected(self, truths: dict[str, Truth], name: str, value: float) -> dict[str, Truth]:
        section = self._section
        far_stress = section.stress(self._solved.flow.first, section.gap)
        step = 1e-9 * max(abs(section.drive), abs(far_stress) / section.gap)
        beside = self._at(section.drive + step, ORDER)
        change = {key: beside[key].value - truths[key].value for key in truths if key in beside}
        share = (Real(value) - truths[name].value) / change[name]
        uncertainty = abs(truths[name].error / change[name])
        # The slopes are themselves in error: by their curvature, and by the noise in `change`.
        uncertainty += abs(share) * (1e-3 + 2 * uncertainty)
        return {
            key: Truth(
                truths[key].value + share * slope, truths[key].error + uncertainty * abs(slope)
            )
            for key, slope in change.items()
        }

    def _at(self, drive: Reals, order: int) -> dict[str, Truth]:
        section = replace(self._section, drive=drive)
        return self._results(solve_near(self._solved, section, self._probes, order).flow)

    def _rigid_results(self, law: Law) -> dict[str, Truth]:
        section = self._section
        speed = section.walls[0]
        radii = section.start + self._probes if section.kind == "cylinders" else 1
        values = {"velocity": speed * radii * np.ones_like(self._probes)}
        if law.yield_stress > 0:
            values["plugs"] = section.start + np.array([0, section.gap])
        if section.kind != "cylinders":
            values.update(flow_rate=speed * section.area, max_velocity=speed)
        return {name: Truth(value, 4 * EPS * abs(value)) for name, value in values.items()}

    def _results(self, flow: Flow) -> dict[str, Truth]:
        """Each result, with the error that rounding can cause."""
        section, plugs = flow.section, _plugs(flow)
        velocities, sizes = flow.edge_velocities()
        radii = section.start + self._probes if section.kind == "cylinders" else 1
        at = np.searchsorted(flow.edges, self._probes)
        # What the panels leave out is small beside the whole shear, but not beside a slow zone's.
        blurs = NOISE * sizes + TOLERANCE * flow.variation * (sizes > 0)
        place_blur = NOISE * section.gap + 2 * EPS * section.start
        results = self._stresses(flow)
        results["velocity"] = Truth(velocities[at] * radii, blurs[at] * radii)
        if flow.law.yield_stress > 0:
            results["plugs"] = Truth(section.start + plugs, place_blur)
        if section.kind == "cylinders":
            return results
        if peak := _peak(flow, plugs):
            results["max_velocity"] = Truth(peak[0], blurs.max())
            results["max_velocity_position"] = Truth(section.start + peak[1], place_blur)
        flow_rate, square, cube = flow.moments()
        mean, blur = flow_rate / section.area, flow.integral(blurs) / section.area
        results["flow_rate"] = Truth(flow_rate, blur * section.area)
        results["mean_velocity"] = Truth(mean, blur)
        if density := self._case["fluid"].get("density"):
            results["mass_flow_rate"] = Truth(flow_rate * density, blur * section.area * density)
        momentum, energy = square / (flow_rate * mean), cube / (flow_rate * mean * mean)
        unsure = blur / abs(mean)
        results["momentum_factor"] = Truth(momentum, 4 * unsure * momentum)
        results["kinetic_energy_factor"] = Truth(energy, 3 * unsure * (abs(energy) + momentum))
        return results

    def _stresses(self, flow: Flow) -> dict[str, Truth]:
        section, geometry = flow.section, self._case["geometry"]
        walls = abs(section.stress(flow.first, np.array([0, section.gap])))
        values = {"wall_shear_stress": walls.max()}
        if section.kind == "cylinders" and "length" in geometry:
            values["torque"] = 2 * PI * section.start**2 * Real(geometry["length"]) * walls[0]
        results = {name: Truth(value, NOISE * value) for name, value in values.items()}
        pushed = abs(section.drive) * section.gap
        for side, stress in zip(_WALLS.get(section.kind, ()), walls, strict=False):
            results[f"{side}_wall_shear_stress"] = Truth(stress, NOISE * (stress + pushed))
        if section.kind not in ("film", "cylinders"):
            parts = np.array([section.drive, hydrostatic_gradient(self._case)])
            results["pressure_gradient"] = Truth(-parts.sum(), 4 * EPS * abs(parts).sum())
        return results
