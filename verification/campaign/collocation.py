"""Steady flow with slip, layers, drag and forces, by Gauss collocation on adaptive panels.

With F = w τ and v = u/l, the equations are v' = rate(F/w)/l and F' = w (σ l v - f). With no drag
this is a Gauss quadrature of the stress. The flow is the minimum of a convex complementary energy
over the stresses in equilibrium, so Newton's method with a line search finds it. Panels end on each
yield surface and kink, and close in geometrically on the singular ones.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv

from verification.campaign.domain import Domain
from verification.campaign.extended import NoReferenceError, Reals, gauss_rule
from verification.campaign.flow_curves import FlowCurve

_LADDER = np.outer([-1, 1], 4.0 ** -np.arange(10)).ravel()
_MOST_PANELS = 500


class Scheme(NamedTuple):
    """Gauss collocation on [0, 1]. `points` are the nodes with both ends. Slopes at the nodes
    times `rise` are the integrals from 0 to each node, and times `fall` those from it to 1."""

    points: Reals
    weights: Reals
    rise: Reals
    fall: Reals
    differentiate: Reals
    tail: Reals
    barycentric: Reals


@functools.cache
def scheme(order: int) -> Scheme:
    nodes, weights, rise, tail = (part.astype(float) for part in gauss_rule(order))
    points = np.concatenate([[0], nodes, [1]])
    barycentric = 1 / (points[:, None] - points + np.eye(order + 2)).prod(axis=1)
    fall = weights[:, None] - rise
    return Scheme(points, weights, rise, fall, np.linalg.inv(rise), tail, barycentric)


class Mesh:
    """Panels, with the equation's coefficients at each one's nodes and ends (one row a panel)."""

    def __init__(self, domain: Domain, gradient: float, edges: Reals, order: int) -> None:
        self.domain, self.edges, self.scheme = domain, edges, scheme(order)
        self.widths = np.diff(edges)[:, None]
        self.offsets = edges[:-1, None] + self.widths * self.scheme.points
        self.layers = domain.layer_at(self.offsets[:, order // 2])
        limits = np.searchsorted(self.layers, np.arange(len(domain.curves) + 1))
        self.rows = list(map(slice, limits[:-1], limits[1:]))
        self.weight = np.maximum(domain.weight(self.offsets), 1e-200)
        self.lever = domain.lever(self.offsets)
        force = domain.force(self.offsets, domain.densities[self.layers, None]) - gradient
        self.source = (self.widths * self.weight * force)[:, 1:-1]
        self.sink = (self.widths * self.weight * self.lever * domain.drag)[:, 1:-1]
        self.speeds = np.array([end.speed(0.0) for end in domain.ends])

    def interpolate(self, values: Reals, offsets: Reals) -> Reals:
        panel = np.searchsorted(self.edges[1:-1], offsets)
        local = (offsets - self.edges[panel]) / self.widths[panel, 0]
        terms = self.scheme.barycentric / (local[..., None] - self.scheme.points + 1e-100)
        return (terms * values[panel]).sum(axis=-1) / terms.sum(axis=-1)


@dataclass(frozen=True)
class Flow:
    """τ and v on a mesh. `uncertainty` is the relative size of Newton's last step."""

    mesh: Mesh
    stress: Reals
    velocity: Reals
    uncertainty: float = np.inf

    def crossings(self, layer: int, levels: list[float]) -> tuple[Reals, Reals]:
        """Where a layer's stress passes one of these levels of either sign, and which level."""
        mesh, rows = self.mesh, self.mesh.rows[layer]
        offsets, stress = mesh.offsets[rows].ravel(), self.stress[rows].ravel()
        signed = np.union1d(levels, np.negative(levels))
        lows, highs, passed = [], [], []
        for level in signed:
            # In a core that drag makes uniform, the stress wavers about zero by its own error.
            for noise in np.array([1e-9, 1e-7, 1e-5, 1e-3]) * abs(self.stress).max():
                clear = np.flatnonzero(abs(stress - level) > noise)
                before = np.flatnonzero(np.diff(stress[clear] > level))
                if before.size <= 5:
                    break
            lows += list(clear[before])
            highs += list(clear[before + 1])
            passed += [level] * before.size
        if not passed:
            return np.zeros(0), np.zeros(0)
        far, near, level = offsets[lows], offsets[highs], np.array(passed)
        far_residual, near_residual = stress[lows] - level, stress[highs] - level
        for _ in range(7):
            # The Illinois method, stopped early: the next mesh has an edge at this estimate.
            x = near + (far - near) * np.nan_to_num(near_residual / (near_residual - far_residual))
            residual = mesh.interpolate(self.stress, x) - level
            same = (residual < 0) == (near_residual < 0)
            shrink = np.clip(np.nan_to_num(1 - residual / near_residual), 0.5, 1)
            far, far_residual = (
                np.where(same, far, near),
                np.where(same, far_residual * shrink, near_residual),
            )
            near, near_residual = x, residual
        return near, abs(level)


def _linear_flow(mesh: Mesh, rates: tuple[Reals, Reals], slips: tuple[Reals, Reals]) -> Flow:
    """The flow in which each rate, and each end's slip speed, is slope × τ + intercept."""
    rule, inner = mesh.scheme, np.s_[:, 1:-1]
    compliance = (mesh.widths * rates[0] / (mesh.weight * mesh.lever))[inner]
    drift = (mesh.widths * rates[1] / mesh.lever)[inner]
    # Each panel's v - v(left), as a linear function of v(left), F(right) and 1.
    parts = [-compliance * (mesh.sink @ rule.fall), compliance]
    rises = np.stack([*parts, compliance * (mesh.source @ rule.fall) + drift], axis=1) @ rule.rise
    if mesh.domain.drag:
        coupling = (rule.rise.T * compliance[:, None]) @ rule.fall.T * mesh.sink[:, None]
        rises = np.linalg.solve(np.eye(rule.weights.size) + coupling, rises.mT).mT
    gain = rises @ (rule.differentiate @ rule.weights)
    loss = (rises * mesh.sink[:, None]) @ rule.weights
    loss[:, 0] += mesh.sink @ rule.weights
    loss[:, 2] -= mesh.source @ rule.weights
    flux, speed = _join_panels(mesh, gain, loss, slips)
    velocity, fluxes = np.empty((2, *mesh.offsets.shape))
    velocity[:, 0], velocity[:, -1] = speed[:-1], speed[1:]
    fluxes[:, 0], fluxes[:, -1] = flux[:-1], flux[1:]
    left, right = speed[:-1, None], flux[1:, None]
    velocity[inner] = left + rises[:, 0] * left + rises[:, 1] * right + rises[:, 2]
    net = mesh.sink * velocity[inner] - mesh.source
    fluxes[inner] = right - net @ rule.fall
    if mesh.domain.kind == "pipe":
        # F vanishes on the axis, where its rounding would be divided by r.
        fluxes[0, :-1] = np.append(0, net[0] @ rule.rise)
    return Flow(mesh, fluxes / mesh.weight, velocity)


def _join_panels(mesh: Mesh, gain: Reals, loss: Reals, slips: tuple[Reals, Reals]) -> Reals:
    """F and v at the edges. Across a panel v rises by `gain` and F by `loss`, each of which holds
    the factors of v(left), F(right) and 1. In the order F, v, F, v the system is tridiagonal."""
    below, diagonal, above, known = np.zeros((4, 2 * mesh.edges.size))
    flux, speed = np.s_[1:-1:2], np.s_[2:-1:2]
    below[flux], diagonal[flux], above[flux] = 1, loss[:, 0], loss[:, 1] - 1
    below[speed], diagonal[speed], above[speed] = 1 + gain[:, 0], gain[:, 1], -1
    known[flux], known[speed] = -loss[:, 2], -gain[:, 2]
    rows = []
    for at, sign, end in zip((0, -1), (1, -1), mesh.domain.ends, strict=True):
        weight, lever = mesh.weight[at, at], mesh.lever[at, at]
        if end.stress is None:
            slope, intercept = (sign * part[at] / lever for part in slips)
            rows.append((-slope / weight, 1, mesh.speeds[at] + intercept))
        else:
            rows.append((1, 0, weight * end.stress))
    (diagonal[0], above[0], known[0]), (below[-1], diagonal[-1], known[-1]) = rows
    *_, unknowns, failed = dgtsv(below[1:], diagonal, above[:-1], known)
    if failed or not np.isfinite(unknowns).all():
        raise NoReferenceError("the flow is not unique")
    return unknowns.reshape(-1, 2).T


def shear(mesh: Mesh, stress: Reals) -> tuple[Reals, Reals]:
    """The signed rate at each point, and the slip speed at the two ends."""
    rate = np.empty_like(stress)
    for curve, rows in zip(mesh.domain.curves, mesh.rows, strict=True):
        rate[rows] = curve.rate(abs(stress[rows]))
    slip = [
        end.slip_law.rate(abs(stress[at, at])) if end.slip_law else end.slip_length * rate[at, at]
        for at, end in zip((0, -1), mesh.domain.ends, strict=True)
    ]
    return np.copysign(rate, stress), np.copysign(slip, stress[[0, -1], [0, -1]])


def _slope(curve: FlowCurve, stress: Reals, rate: Reals, moved: Reals, noise: float) -> Reals:
    """The tangent; or, where the stress still moves by its distance from yield, the secant from
    the yield point if that is steeper. The tangent alone would overshoot for n > 1."""
    stress, rate = abs(stress), abs(rate)
    excess = stress - curve.yield_stress
    slope = curve.tangent(stress, rate)
    slope = np.where(
        moved > 0.3 * excess, np.maximum(slope, rate / np.maximum(excess, noise)), slope
    )
    if np.any(abs(excess) < noise):
        steepest = curve.rate(np.float64(curve.yield_stress + noise)) / noise
        return np.where(abs(excess) < noise, steepest, slope)
    return slope


def _newton_target(mesh: Mesh, stress: Reals, sheared: tuple[Reals, Reals], moved: Reals) -> Flow:
    rate, slip = sheared
    slope, scale = np.empty_like(stress), abs(stress).max()
    for curve, rows in zip(mesh.domain.curves, mesh.rows, strict=True):
        slope[rows] = _slope(curve, stress[rows], rate[rows], moved[rows], 1e-14 * scale)
    slip_slope = np.array(
        [
            _slope(end.slip_law, stress[at, at], slip[at], moved[at, at], 1e-14 * scale)
            if end.slip_law
            else end.slip_length * slope[at, at]
            for at, end in zip((0, -1), mesh.domain.ends, strict=True)
        ]
    )
    if not (slope[:, 1:-1].any() or slip_slope.any()):
        slope += 1e-6 * _fluidities(mesh, scale)
    slips = (slip_slope, slip - slip_slope * stress[[0, -1], [0, -1]])
    return _linear_flow(mesh, (slope, rate - slope * stress), slips)


def _fluidities(mesh: Mesh, stress: float) -> Reals:
    """A typical rate over stress in each panel."""
    yielded = [np.float64(stress + curve.yield_term) for curve in mesh.domain.curves]
    each = [curve.rate(at) / at for curve, at in zip(mesh.domain.curves, yielded, strict=True)]
    return np.array(each)[mesh.layers, None]


def _line_search(flow: Flow, target: Flow, sheared: tuple[Reals, Reals]) -> tuple[float, Reals]:
    """The share of the step that about minimises the energy, and the shear there."""
    mesh, inner, ends = flow.mesh, np.s_[:, 1:-1], ([0, -1], [0, -1])
    step, push = target.stress - flow.stress, (target.velocity - flow.velocity)[inner]
    flux = mesh.weight * step
    in_fluid = (mesh.widths * flux / mesh.lever)[inner] * mesh.scheme.weights
    dragged = mesh.sink * push * mesh.scheme.weights
    fixed = (dragged * flow.velocity[inner]).sum() + (mesh.speeds * flux[ends]) @ [1, -1]
    curvature = (dragged * push).sum()

    def derivative(share: float, rate: Reals, slip: Reals) -> float:
        at_walls = slip @ (flux / mesh.lever)[ends]
        return (in_fluid * rate[inner]).sum() + at_walls + fixed + share * curvature

    first = derivative(0, *sheared)
    low, high = (0.0, first), (np.inf, np.inf)
    share = min(1.0, 2 * abs(flow.stress).max() / (abs(step).max() + 1e-300))
    for _ in range(30):
        tried, sheared = share, shear(mesh, flow.stress + share * step)
        slope = derivative(share, *sheared)
        is_noise = abs(step).max() < 1e-10 * abs(flow.stress).max()
        if first >= 0 or is_noise or abs(slope) < -0.25 * first or (slope < 0 and share > 7):
            break
        low, high = ((share, slope), high) if slope < 0 else (low, (share, slope))
        between = np.clip(low[1] / (low[1] - high[1]), 0.2, 0.8)
        share = 2 * share if high[0] == np.inf else low[0] + between * (high[0] - low[0])
    return tried, sheared


def _converge(flow: Flow, tolerance: float) -> Flow:
    """Newton's method, from a flow that is in equilibrium."""
    mesh, sizes = flow.mesh, [np.inf] * 5
    sheared = shear(mesh, flow.stress)
    moved = np.full_like(flow.stress, min(flow.uncertainty, 1) * abs(flow.stress).max())
    for _ in range(80):
        target = _newton_target(mesh, flow.stress, sheared, moved)
        step, push = target.stress - flow.stress, target.velocity - flow.velocity
        size = max(
            abs(step).max() / abs(target.stress).max(),
            abs(push).max() / (abs(target.velocity).max() + 1e-300),
        )
        sizes.append(size)
        if size < tolerance or sizes[-2] / 1.2 < size < 1e-12:
            return replace(target, uncertainty=size)
        if sizes[-6] / 1.5 < size < 1e-9:
            return replace(target, uncertainty=10 * max(sizes[-3:]))
        share, sheared = _line_search(flow, target, sheared)
        # With no drag the velocity is no part of the energy.
        velocity = flow.velocity + share * push if mesh.domain.drag else target.velocity
        flow, moved = Flow(mesh, flow.stress + share * step, velocity), abs(step)
    return replace(target, uncertainty=100 * size)


def solve_near(flow: Flow, gradient: float, edges: Reals, order: int, tolerance: float) -> Flow:
    """The flow on other panels, or under a slightly different gradient."""
    mesh = Mesh(flow.mesh.domain, gradient, edges, order)
    stress = flow.mesh.interpolate(flow.stress, mesh.offsets)
    moved = np.full_like(stress, 1e-9 * abs(stress).max())
    start = _newton_target(mesh, stress, shear(mesh, stress), moved)
    change = abs(start.stress - stress).max() / abs(stress).max()
    return _converge(replace(start, uncertainty=change), tolerance)


def _first_flow(domain: Domain, gradient: float, probes: Reals, order: int) -> Flow:
    """On panels that close in on the Hartmann layers, from a fluid of constant viscosity."""
    edges = np.concatenate([domain.bounds, probes, np.linspace(0, domain.gap, 4)])
    if domain.start:
        edges = np.append(edges, domain.start * (3.0 ** np.arange(1, 20) - 1))
    mesh = Mesh(domain, gradient, _tidy(domain, edges, probes), order)
    pushed = abs(mesh.source / (mesh.widths * mesh.weight[:, 1:-1])).max() * domain.gap / 2
    sliding = abs(mesh.speeds).max() * mesh.lever.max() / domain.gap
    dragged = min(curve.stress(np.float64(sliding)) for curve in domain.curves) if sliding else 0
    stress = max(pushed, dragged, abs(domain.ends[1].stress or 0))
    # The wall stress is about `stress`/(1 + Ha), and Ha depends on it through the viscosity.
    trials = stress * 0.25 ** np.arange(8)
    for trial in trials:
        hartmann = domain.gap * np.sqrt(domain.drag * _fluidities(mesh, trial).max())
        if trial * (1 + hartmann) < 2 * stress:
            break
    rungs = 3.0 ** -np.arange(1, np.log(1 + 2 * hartmann) / np.log(3))
    graded = domain.bounds[:, None] + domain.gap * np.append(rungs, -rungs)
    mesh = Mesh(domain, gradient, _tidy(domain, np.append(edges, graded), probes), order)
    zero = np.zeros_like(mesh.offsets)
    start = _linear_flow(mesh, (zero + _fluidities(mesh, trial), zero), (np.zeros(2), np.zeros(2)))
    return _converge(start, 1e-5)


def _tidy(domain: Domain, edges: Reals, probes: Reals) -> Reals:
    """Sorted edges inside the gap, with no sliver, and with every bound and probe."""
    kept, sliver = np.union1d(domain.bounds, probes), 1e-13 * domain.gap
    edges = np.unique(edges[(edges > 0) & (edges < domain.gap)])
    edges = edges[np.diff(edges, prepend=0) > sliver]
    return np.union1d(kept, edges[abs(edges[:, None] - kept).min(axis=1) > sliver])


def _fitted_edges(flow: Flow, base: Reals) -> tuple[Reals, Reals]:
    """The places of the yield surfaces and kinks, and the ladders about the singular ones."""
    domain, places, ladders = flow.mesh.domain, [], [np.zeros(0)]
    for layer, curve in enumerate(domain.curves):
        offsets, levels = flow.crossings(layer, curve.levels)
        places.append(offsets)
        centres = list(offsets[np.isin(levels, list(curve.singular))])
        for at, end in zip((0, -1), domain.ends, strict=True):
            if end.stress in curve.singular and layer == flow.mesh.layers[at]:
                centres.append(domain.bounds[at])
        for centre in centres:
            panel = np.searchsorted(base[1:-1], centre)
            reach = np.diff(base)[max(panel - 1, 0) : panel + 2].max()
            ladders.append(centre + reach * _LADDER / 2)
    return np.concatenate(places), np.concatenate(ladders)


def _unresolved(flow: Flow) -> Reals:
    """Which panels are too wide. A Gauss rule is exact to twice the degree of its interpolant, so
    the last Legendre coefficients of v' and of F' enter squared."""
    mesh, wide = flow.mesh, False
    for values in (flow.velocity, flow.stress * mesh.weight):
        slopes = (values[:, 1:-1] - values[:, :1]) @ mesh.scheme.differentiate
        tail, scale = abs(slopes @ mesh.scheme.tail).sum(axis=1), abs(values).max()
        is_felt = tail * tail > 1e-13 * scale * abs(slopes).max(axis=1)
        wide = wide | (is_felt & (tail > 1e-11 * scale))
    return wide


def solve_flow(domain: Domain, gradient: float, probes: Reals, order: int) -> Flow:
    """The flow on panels that resolve it. `probes` are offsets that must be edges."""
    flow = _first_flow(domain, gradient, probes, order)
    base = flow.mesh.edges
    for attempt in range(12):
        places, ladders = _fitted_edges(flow, base)
        edges, wide = flow.mesh.edges, _unresolved(flow)
        misfit = abs(places[:, None] - edges).min(axis=1).max(initial=0)
        if flow.uncertainty < 1e-7 and not wide.any() and misfit < 1e-9 * domain.gap:
            break
        if attempt < 2:
            # A panel with a kink in it is not split, but cut at the kink.
            wide[np.searchsorted(edges[1:-1], places)] = False
        thirds = edges[:-1][wide, None] + flow.mesh.widths[wide] * [1 / 3, 2 / 3]
        base = np.union1d(base, thirds)
        edges = _tidy(domain, np.concatenate([base, places, ladders]), probes)
        if edges.size > _MOST_PANELS:
            break
        flow = solve_near(flow, gradient, edges, order, 1e-8)
    return flow
