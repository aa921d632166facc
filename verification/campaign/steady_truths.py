"""The true results of a steady case with slip, layers, drag, forces or an elastic fluid."""

from collections.abc import Sequence

import numpy as np

from verification.campaign.collocation import Flow, scheme, shear, solve_flow, solve_near
from verification.campaign.domain import Domain
from verification.campaign.extended import NoReferenceError, Reals
from verification.campaign.random_fluids import Table
from verification.campaign.reference import Truth

ORDER, FINE_ORDER = 12, 16
# Rounding, as a share of the largest velocity or stress.
NOISE = 1e-13


def _loads(domain: Domain, offsets: Reals) -> tuple[Reals, Reals]:
    """The integrals of w and of w f, from 0 to each offset."""
    rule = scheme(2 * ORDER)
    lows = domain.bounds[:-1, None]
    highs = np.clip(offsets, lows, domain.bounds[1:, None])
    points = lows[..., None] + (highs - lows)[..., None] * rule.points[1:-1]
    weights = (highs - lows)[..., None] * rule.weights * domain.weight(points)
    force = domain.force(points, domain.densities[:, None, None])
    return weights.sum(axis=(0, 2)), (weights * force).sum(axis=(0, 2))


def yield_gradients(domain: Domain) -> tuple[float, float] | None:
    """The range of dp/dz in which nothing moves between walls at rest, if there is one.

    F = F(0) + A dp/dz - B, with A and B the integrals of w and w f, and |F| ≤ L = w τy. Some F(0)
    does that if |ΔA dp/dz - ΔB| ≤ L + L' for every pair of places.
    """
    strengths = np.array([curve.yield_stress for curve in domain.curves])
    if not strengths.all():
        return None
    at_ends = strengths[[0, -1]]
    for at, end in enumerate(domain.ends):
        if end.stress is not None:
            at_ends[at] = 0
        elif end.slip_law:
            at_ends[at] = min(at_ends[at], end.slip_law.yield_stress)
    if abs(domain.ends[1].stress or 0) > strengths[-1]:
        return None
    low, high = (_yield_gradient(domain, strengths, at_ends, sign) for sign in (-1, 1))
    return (low, high) if low < high else None


def _yield_gradient(domain: Domain, strengths: Reals, at_ends: Reals, sign: int) -> float:
    """One end of that range, by sampling ever more closely about the pair that sets it."""
    bounds = domain.bounds
    limits = [at_ends[0], *np.minimum(strengths[:-1], strengths[1:]), at_ends[1]]
    reach = domain.gap / 48
    samples = reach * np.arange(1, 48)
    for _ in range(6):
        samples = samples[(samples > 0) & (samples < domain.gap)]
        offsets = np.append(bounds, samples)
        limit = np.append(limits, strengths[domain.layer_at(samples)]) * domain.weight(offsets)
        area, load = _loads(domain, offsets)
        load[bounds.size - 1] += domain.ends[1].stress or 0
        apart = area - area[:, None]
        allowed = limit + limit[:, None] + sign * (load - load[:, None])
        ratios = np.where(apart > 1e-9 * area.max(), allowed / apart, np.inf)
        pair = offsets[list(np.unravel_index(ratios.argmin(), ratios.shape))]
        samples = (pair[:, None] + reach * np.linspace(-1, 1, 25)).ravel()
        reach /= 12
    return sign * float(ratios.min())


def _plugs(flow: Flow) -> Reals | None:
    """The edges of the plugs, in pairs; None if the stress lingers too near yield to tell."""
    domain, edges = flow.mesh.domain, flow.mesh.domain.bounds
    for layer, curve in enumerate(domain.curves):
        if curve.yield_stress:
            edges = np.union1d(edges, flow.crossings(layer, [curve.yield_stress])[0])
    middles = (edges[:-1] + edges[1:]) / 2
    limits = np.array([curve.yield_stress for curve in domain.curves])
    near = abs(abs(flow.stress) / limits[flow.mesh.layers, None] - 1) < 1e-7
    if flow.mesh.widths[near.any(axis=1) & (near.sum(axis=1) > 3)].sum() > 1e-4 * domain.gap:
        return None
    rigid = abs(flow.mesh.interpolate(flow.stress, middles)) < limits[domain.layer_at(middles)]
    return domain.start + edges[np.diff(rigid, prepend=False, append=False)]


def _wall_results(flow: Flow) -> dict[str, Truth]:
    mesh, domain = flow.mesh, flow.mesh.domain
    share = NOISE + 4 * flow.uncertainty
    stresses = abs(flow.stress[[0, -1], [0, -1]]) * [e.prefix is not None for e in domain.ends]
    blur, (rates, slips) = share * abs(flow.stress).max(), shear(mesh, flow.stress)
    blurred_rates, blurred_slips = shear(mesh, abs(flow.stress) + blur)
    slip_blurs = abs(blurred_slips - abs(slips)) + NOISE * abs(slips)
    results = {"wall_shear_stress": Truth(stresses.max(), blur)}
    for at, end in enumerate(domain.ends):
        if end.prefix:
            results[f"{end.prefix}wall_shear_stress"] = Truth(stresses[at], blur)
        if end.prefix and end.slips:
            results[f"{end.prefix}slip_velocity"] = Truth(abs(slips[at]), slip_blurs[at])
    is_free = any(end.prefix is not None and end.stress is not None for end in domain.ends)
    if any(end.slips for end in domain.ends) and not is_free:
        results["slip_velocity"] = Truth(abs(slips).max(), slip_blurs.max())
    if domain.kind == "cylinders":
        arm = 2 * np.pi * domain.start**2 * domain.length
        results["torque"] = Truth(arm * stresses[0], arm * blur)
        # With no force, r² τ is the same on both walls. The sweep's round-off gathers at the outer.
        balanced = stresses[0] * (domain.start / (domain.start + domain.gap)) ** 2
        if not (domain.drag or mesh.source.any()):
            outer_blur = blur + abs(stresses[1] - balanced)
            results["outer_wall_shear_stress"] = Truth(stresses[1], outer_blur)
    at = -int(stresses.argmax())
    if (polymer := domain.curves[at].polymer) and len(domain.curves) == 1:
        normal, blurred = (polymer.steady(abs(r[at, at]))[1] for r in (rates, blurred_rates))
        results["wall_first_normal_stress"] = Truth(normal, abs(blurred - normal) + NOISE * normal)
    return results


def _results(flow: Flow, probes: Reals) -> dict[str, Truth]:
    """Each result, with the error that rounding and Newton's last step can cause."""
    mesh, domain = flow.mesh, flow.mesh.domain
    results, velocity = _wall_results(flow), flow.velocity * mesh.lever
    share = NOISE + 4 * flow.uncertainty
    blur = share * abs(flow.velocity).max() * mesh.lever.max()
    results["velocity"] = Truth(velocity[np.searchsorted(mesh.edges, probes), 0], blur)
    if any(curve.yield_stress for curve in domain.curves) and (plugs := _plugs(flow)) is not None:
        # An edge's error is δτ/|dτ/dx|.
        step, scale = 1e-7 * domain.gap, abs(flow.stress).max()
        inside = np.setdiff1d(plugs, domain.start + domain.bounds) - domain.start
        sides = mesh.interpolate(flow.stress, inside[:, None] + [-step, step])
        reach = (2 * step * scale / abs(np.diff(sides))).max(initial=domain.start + domain.gap)
        results["plugs"] = Truth(plugs, share * reach)
    if domain.kind == "cylinders":
        return results
    if abs(velocity.max() + velocity.min()) > 1e-6 * abs(velocity).max():
        results["max_velocity"] = Truth(velocity.flat[abs(velocity).argmax()], blur)
    fluxes = (velocity * mesh.widths * domain.perimeter(mesh.offsets))[:, 1:-1]
    layers = np.bincount(mesh.layers, fluxes @ mesh.scheme.weights)
    results["flow_rate"] = Truth(layers.sum(), blur * domain.area)
    results["mean_velocity"] = Truth(layers.sum() / domain.area, blur)
    if domain.densities.all():
        mass_blur = blur * domain.area * domain.densities.max()
        results["mass_flow_rate"] = Truth(layers @ domain.densities, mass_blur)
    for layer, value in enumerate(layers if layers.size > 1 else ()):
        results[f"layers.{layer}.flow_rate"] = Truth(value, blur * domain.area)
    return results


def _overrun(flow: Flow) -> float:
    """The velocity that is lost where a plug's panel ends past yield, as a share of the largest.

    No node sees that, and in a fluid that is very soft once it yields it can be much.
    """
    mesh, rate = flow.mesh, abs(shear(flow.mesh, flow.stress)[0])
    rigid = ~rate[:, 1:-1].any(axis=1)
    unseen = mesh.widths[rigid] * mesh.scheme.points[1]
    return float((unseen * rate[rigid]).sum() / (abs(flow.velocity * mesh.lever).max() + 1e-300))


def _shared(first: dict[str, Truth], second: dict[str, Truth]) -> list[str]:
    return [n for n in first if n in second and np.shape(first[n][0]) == np.shape(second[n][0])]


class SteadyReference:
    """A case with named laws, driven by pressure, gravity, forces or its walls.

    `truths` are from 16 nodes a panel. Their errors add rounding to three times the change in a
    solve on 12 nodes, whose gradient is moved by a few roundings.
    """

    def __init__(self, case: Table, positions: Sequence[float] = ()) -> None:
        self._domain = domain = Domain(case)
        self._probes = np.array(positions, dtype=float) - domain.start
        given = next(iter(case.get("given", {}).items()), ("pressure_gradient", 0.0))
        self._gradient = gradient = float(domain.gradient(*given))
        with np.errstate(all="ignore"):
            is_driven = any(end.speed(0.0) for end in domain.ends)
            held = None if is_driven else yield_gradients(domain)
            self.is_at_rest = held is not None and held[0] <= gradient <= held[1]
            speed = 0.0 if self.is_at_rest else self._unsheared_speed()
            self.is_sheared = speed is None
            self.truths = self._in_motion() if speed is None else self._uniform(speed)
        self.truths["no_flow"] = Truth(float(self.is_at_rest), 0.0)
        if domain.has_pressure:
            size = abs(gradient) + abs(domain.lift) * domain.densities[0]
            self.truths["pressure_gradient"] = Truth(gradient, 1e-15 * size)
            if held:
                self.truths["yield_pressure_gradient"] = Truth(held, NOISE * np.abs(held).max())

    def _unsheared_speed(self) -> float | None:
        """Between free ends, drag alone balances a uniform force."""
        domain = self._domain
        if any(end.stress != 0 for end in domain.ends):
            return None
        offsets = np.linspace(0, domain.gap, 201)
        force = domain.force(offsets, domain.densities[domain.layer_at(offsets)])
        return None if np.ptp(force) else float(force[0] - self._gradient) / domain.drag

    def _uniform(self, speed: float) -> dict[str, Truth]:
        values = {"velocity": np.full_like(self._probes, speed)}
        if self._domain.kind != "cylinders":
            values |= {"flow_rate": speed * self._domain.area, "max_velocity": speed}
        return {name: Truth(value, NOISE * abs(value)) for name, value in values.items()}

    def _in_motion(self) -> dict[str, Truth]:
        domain, gradient = self._domain, self._gradient
        flow = solve_flow(domain, gradient, self._probes, ORDER)
        self._flow = fine = solve_near(flow, gradient, flow.mesh.edges, FINE_ORDER, 2e-14)
        if not fine.uncertainty < 1e-7:
            raise NoReferenceError("Newton's method did not converge")
        mesh = fine.mesh
        for curve, rows in zip(domain.curves, mesh.rows, strict=True):
            if not curve.reaches(abs(fine.stress[rows]).max()):
                raise NoReferenceError("the rate is beyond the table that inverts the law")
        force = abs(mesh.source / (mesh.widths * mesh.weight[:, 1:-1])).max()
        self._push = max(abs(gradient), force, abs(domain.lift) * domain.densities.max())
        nudged = gradient + (2e-15 * self._push if domain.kind != "cylinders" else 0)
        coarse = solve_near(flow, nudged, flow.mesh.edges, ORDER, 2e-14)
        truths, checks = _results(fine, self._probes), _results(coarse, self._probes)
        # One result may agree by chance, so each takes at least the whole profile's change.
        edges = np.s_[:, 0]
        change = max(
            abs(first[edges] - second[edges]).max() / (abs(first).max() + 1e-300)
            for first, second in ((fine.velocity, coarse.velocity), (fine.stress, coarse.stress))
        )
        if not change < 1e-4:
            raise NoReferenceError("the flow is lost in the round-off of its forces")
        growth = 1 + (change + _overrun(fine)) / (NOISE + 4 * fine.uncertainty)
        return {
            name: Truth(value, growth * error + 3 * abs(checks[name].value - value))
            for name in _shared(truths, checks)
            for value, error in [truths[name]]
        }

    @property
    def runs_forward(self) -> bool:
        return self.is_sheared and bool(self._flow.velocity.min() >= 0)

    def truths_given(self, name: str) -> dict[str, Truth]:
        """The truths when this result drives the flow: its error then moves the gradient."""
        flow, truths = self._flow, self.truths
        step = 1e-7 * max(self._push, abs(flow.stress).max() / self._domain.gap)
        with np.errstate(all="ignore"):
            moved = solve_near(flow, self._gradient + step, flow.mesh.edges, FINE_ORDER, 1e-11)
            beside = truths | _results(moved, self._probes)
        beside["pressure_gradient"] = Truth(self._gradient + step, 0.0)
        change = {
            key: abs(np.subtract(beside[key][0], truths[key][0])) for key in _shared(truths, beside)
        }
        if not change[name] > 10 * (truths[name].error + beside[name].error):
            raise NoReferenceError(f"the {name} hardly fixes the gradient")
        steps = 2 * truths[name].error / change[name]
        return {key: Truth(truths[key][0], truths[key][1] + steps * change[key]) for key in change}
