"""Flow in time for smooth laws: spectral elements in space, and LSODA in time.

The weak form is M v' = R(v, t) + Cᵀλ, with the constraints C v = c(t) of walls that do not slip and
of a given flow rate. Writing v = Z y + P c, with C Z = 0, Zᵀ M Z = I and Zᵀ M P = 0, leaves
y' = Zᵀ R, in which c may jump. The multipliers λ are the walls' stresses and the pressure gradient.
An elastic fluid keeps its stress at the Gauss points.
"""

import functools
import itertools
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg
from scipy.integrate import ODEintWarning, odeint

from verification.campaign.domain import Domain, End
from verification.campaign.extended import NoReferenceError, Reals
from verification.campaign.random_fluids import Table
from verification.campaign.reference import Truth
from verification.campaign.signals import Signal, formula

# Each degree of the elements, with its tolerance in time.
_RESOLUTIONS = ((12, 2e-10), (16, 2e-11), (22, 1e-11))
# The largest error of a truth, as a share of its largest magnitude.
ACCURACY = 1e-7
_MOST_EVALUATIONS = 30000
_FLOWS = ("flow_rate", "mean_velocity")


@functools.cache
def _basis(degree: int) -> Reals:
    """The Legendre coefficients of the Lagrange polynomials on Chebyshev's extreme points."""
    nodes = -np.cos(np.pi * np.arange(degree + 1) / degree)
    return np.linalg.inv(legendre.legvander(nodes, degree))


def _element_edges(domain: Domain) -> Reals:
    shares = [0, 0.12, 0.5, 0.88] if len(domain.curves) == 1 else [0, 0.2, 0.8]
    edges = domain.bounds[:-1, None] + np.diff(domain.bounds)[:, None] * shares
    edges = np.append(edges, domain.gap)
    return np.delete(edges, 1) if domain.kind == "pipe" else edges


def is_smooth(domain: Domain) -> bool:
    """Whether every law is analytic, so that spectral elements converge quickly."""
    for end, curve in zip(domain.ends, (domain.curves[0], domain.curves[-1]), strict=True):
        if (end.slip_law and not end.slip_law.is_linear) or (end.slip_length and curve.polymer):
            return False
    return all(c.is_smooth and (not c.polymer or c.polymer.solvent) for c in domain.curves)


class Elements:
    """A case on elements of one degree. States and their rates are columns, so that one call gives
    a Jacobian. `speed` is a typical velocity, for the tolerances."""

    def __init__(self, case: Table, resolution: tuple[int, float], speed: float) -> None:
        self.domain = domain = Domain(case)
        (self.degree, self.rtol), self.edges = resolution, _element_edges(domain)
        given: Table = case.get("given") or {"pressure_gradient": 0.0}
        self.name, value = next(iter(given.items()))
        self.drive, self.evaluations = Signal(value), 0
        nodes, weights = legendre.leggauss(self.degree + 2)
        widths = np.diff(self.edges)[:, None]
        # The two ends are points of no weight, which carry the normal stress at the walls.
        inside = (self.edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
        self.points = np.concatenate([[0], inside, [domain.gap]])
        sizes = np.pad((widths * weights / 2).ravel(), 1)
        self.layers = domain.layer_at(self.points)
        self.density = domain.densities[self.layers]
        self.values, slopes = self.shapes(self.points)
        lever, weight = domain.lever(self.points), sizes * domain.weight(self.points)
        self.rates, self.loads = lever[:, None] * slopes, self.values.T * weight
        self.divergence = -slopes.T * weight
        self.inertia = self.loads * lever * self.density
        self.mass = self.inertia @ self.values
        self.drag = domain.drag * (self.loads * lever) @ self.values
        self.areas = sizes * domain.perimeter(self.points)
        self._constrain()
        self.rows = [slice(*np.searchsorted(self.layers, [i, i + 1])) for i in set(self.layers)]
        self.size = self.free.shape[1]
        scale = speed / lever.max() * np.sqrt(self.mass.sum() / self.size)
        self.scales = np.full(self.size, scale)
        if polymers := [curve.polymer for curve in domain.curves if curve.polymer]:
            strain = min(1.0, polymers[0].time * speed / domain.gap)
            self.scales = np.append(self.scales, np.full(3 * self.points.size, strain))

    def shapes(self, offsets: Reals) -> tuple[Reals, Reals]:
        """The basis and its slopes, with a row for each offset."""
        degree, widths = self.degree, np.diff(self.edges)
        element: Reals = np.searchsorted(self.edges[1:-1], offsets)
        local = legendre.legvander(
            2 * (offsets - self.edges[element]) / widths[element] - 1, degree
        )
        values, slopes = np.zeros((2, len(offsets), degree * widths.size + 1))
        at = np.arange(len(offsets))[:, None], degree * element[:, None] + np.arange(degree + 1)
        values[at] = local @ _basis(degree)
        slopes[at] = local[:, :-1] @ legendre.legder(_basis(degree)) * 2 / widths[element, None]
        return values, slopes

    def _constrain(self) -> None:
        ends = self.domain.ends
        self.held = [at for at in (0, -1) if ends[at].stress is None and not ends[at].slips]
        rows = [self.values[at].round() for at in self.held]
        self.signals = [ends[at].speed for at in self.held]
        self.factors = [1.0] * len(rows)
        if self.name in _FLOWS:
            rows.append(self.areas @ self.values / self.domain.area)
            self.signals.append(self.drive)
            self.factors.append(1 / self.domain.area if self.name == "flow_rate" else 1.0)
        root = linalg.inv(linalg.cholesky(self.mass))
        constraints = np.reshape(rows, (len(rows), len(root))) @ root
        orthogonal, triangle = np.linalg.qr(constraints.T, mode="complete")
        self.free = root @ orthogonal[:, len(rows) :]
        self.lift = root @ orthogonal[:, : len(rows)] @ np.linalg.inv(triangle[: len(rows)].T)
        self.lift *= self.factors

    def velocity(self, state: Reals, time: float) -> Reals:
        fixed = self.lift @ [signal(time) for signal in self.signals]
        return self.free @ state[: self.size] + fixed[:, None]

    def _wall_friction(self, end: End, at: int, velocity: Reals, time: float) -> Reals:
        """The stress of a wall that slips, with the sign of the slip."""
        slip = self.domain.lever(self.points[at]) * (velocity[at] - end.speed(time))
        if end.slip_law:
            return np.copysign(end.slip_law.stress(abs(slip)), slip)
        return np.copysign(self.domain.curves[at].stress(abs(slip) / end.slip_length), slip)

    def balance(self, state: Reals, time: float) -> tuple[Reals, Reals]:
        """R, and the rate of change of the polymer's state."""
        domain, velocity = self.domain, self.velocity(state, time)
        rate = self.rates @ velocity
        stored = state[self.size :].reshape(3, -1, state.shape[1])
        stress, change = np.empty_like(rate), np.zeros_like(stored)
        for curve, rows in zip(domain.curves, self.rows, strict=True):
            if polymer := curve.polymer:
                stress[rows] = polymer.solvent * rate[rows] + polymer.stresses(stored[:, rows])[1]
                change[:, rows] = polymer.change(stored[:, rows], rate[rows])
            else:
                stress[rows] = np.copysign(curve.stress(abs(rate[rows])), rate[rows])
        force = domain.force(self.points, self.density, time)
        if self.name not in _FLOWS:
            force = force - domain.gradient(self.name, self.drive(time))
        residual = self.divergence @ stress + (self.loads @ force)[:, None]
        if domain.drag:
            residual -= self.drag @ velocity
        for at, end in zip((0, -1), domain.ends, strict=True):
            if end.slips:
                friction = self._wall_friction(end, at, velocity, time)
                residual[at] -= domain.weight(self.points[at]) * friction
            elif end.stress:
                residual[at] += end.stress
        return residual, change.reshape(-1, state.shape[1])

    def _changes(self, states: Reals, time: float) -> Reals:
        residual, change = self.balance(states, time)
        return np.concatenate([self.free.T @ residual, change])

    def change(self, state: Reals, time: float) -> Reals:
        self.evaluations += 1
        if self.evaluations > _MOST_EVALUATIONS:
            raise NoReferenceError("the steps in time are too many")
        return self._changes(state[:, None], time)[:, 0]

    def jacobian(self, state: Reals, time: float) -> Reals:
        steps = 1e-9 * (self.scales + abs(state))
        changes = self._changes(np.column_stack([state, state[:, None] + np.diag(steps)]), time)
        return (changes[:, 1:] - changes[:, :1]) / steps

    def advance(self, state: Reals, times: Reals) -> Reals:
        """The states at rising times, from this one at t = 0. Steps end on the signals' knots."""
        signals = [self.drive, *(end.speed for end in self.domain.ends)]
        knots = [t for signal in signals for t in signal.knots_before(times[-1])]
        states = []
        for start, stop in itertools.pairwise(np.unique([0, *knots, times[-1]])):
            wanted = times[(times > start) & (times <= stop)]
            with warnings.catch_warnings():
                warnings.simplefilter("error", ODEintWarning)
                try:
                    path = odeint(
                        self.change, state, [start, *wanted, stop], Dfun=self.jacobian,
                        rtol=self.rtol, atol=self.rtol * self.scales, tcrit=[stop], mxstep=4000,
                    )  # fmt: skip
                except ODEintWarning:
                    raise NoReferenceError("the steps in time failed") from None
            states += list(path[1:-1])
            state = path[-1]
        return np.array(states)

    def periodic_state(self, period: float, state: Reals) -> Reals:
        """The state that a period brings back: Anderson's method on the map over one period,
        preconditioned by (I - exp(J T))⁻¹ for the mean Jacobian J."""
        times = period * np.arange(1, 9) / 8
        path = self.advance(state, times)
        mean = np.mean([self.jacobian(*pair) for pair in zip(path, times, strict=True)], axis=0)
        mean *= self.scales / self.scales[:, None]
        factors = linalg.lu_factor(np.eye(state.size) - linalg.expm(mean * period))
        targets, steps = [], []
        for _ in range(25):
            step = linalg.lu_solve(factors, (path[-1] - state) / self.scales)
            targets.append(state + step * self.scales)
            steps.append(step)
            if abs(step).max() < 100 * self.rtol * max(1, abs(path / self.scales).max()):
                return targets[-1]
            shares = np.linalg.lstsq(np.diff(steps, axis=0).T, step, rcond=1e-10)[0]
            state = targets[-1] - shares @ np.diff(targets, axis=0)
            path = self.advance(state, times[-1:])
        raise NoReferenceError("no periodic state was found")

    def steady_state(self) -> Reals:
        """Where the flow settles, if its inputs are constant."""
        state = np.zeros_like(self.scales)
        slowest = abs(np.linalg.eigvals(self.jacobian(state, 0.0)).real).min()
        earlier, later = self.advance(state, np.array([1e3, 2e3]) / slowest)
        if not abs((later - earlier) / (self.scales + abs(later))).max() < 100 * self.rtol:
            raise NoReferenceError("the flow does not settle")
        return later

    def carried_over(self, other: "Elements", state: Reals) -> Reals:
        """The state at t = 0 that has the momentum and the polymer stress of another's."""
        velocity = other.shapes(self.points)[0] @ other.velocity(state[:, None], 0.0)
        momentum, stored = self.free.T @ self.inertia @ velocity, state[other.size :].reshape(3, -1)
        if stored.size and other.degree != self.degree:
            old, new = (legendre.leggauss(each.degree + 2)[0] for each in (other, self))
            fits = legendre.legfit(old, stored[:, 1:-1].reshape(-1, old.size).T, old.size - 1)
            inside = legendre.legval(new, fits).reshape(3, -1)
            stored = np.column_stack([stored[:, 0], inside, stored[:, -1]])
        return np.append(momentum, stored)

    def projected(self, text: str) -> Reals:
        """The state that has the momentum of this profile, and no polymer stress."""
        speeds = formula(text)({"y": self.points, "r": self.domain.start + self.points})
        momentum = self.free.T @ self.inertia @ (speeds / self.domain.lever(self.points))
        return np.pad(momentum, (0, self.scales.size - self.size))

    def results(self, state: Reals, time: float, probes: Reals) -> dict[str, Reals]:
        domain, state = self.domain, state[:, None]
        velocity = self.velocity(state, time)[:, 0]
        pushed = self.mass @ self.lift @ [signal.slope(time) for signal in self.signals]
        multipliers = self.lift.T @ (pushed - self.balance(state, time)[0][:, 0]) / self.factors
        results = {"velocity": self.shapes(probes)[0] @ velocity * domain.lever(probes)}
        results |= self._wall_results(state, time, multipliers)
        if self.name in _FLOWS:
            results["pressure_gradient"] = -multipliers[-1] / self.loads.sum()
        if domain.kind != "cylinders":
            layers = np.bincount(self.layers, self.areas * (self.values @ velocity))
            results["flow_rate"] = layers.sum()
            if layers.size > 1:
                results |= {f"layers.{i}.flow_rate": value for i, value in enumerate(layers)}
        return results

    def _wall_results(self, state: Reals, time: float, multipliers: Reals) -> dict[str, Reals]:
        domain, velocity = self.domain, self.velocity(state, time)[:, 0]
        results, stresses, slips = {}, np.zeros(2), np.zeros(2)
        for at, end in zip((0, -1), domain.ends, strict=True):
            if at in self.held:
                stresses[at] = abs(multipliers[self.held.index(at)]) / domain.weight(
                    self.points[at]
                )
            elif end.slips:
                stresses[at] = abs(self._wall_friction(end, at, velocity, time))
                slips[at] = abs(velocity[at] - end.speed(time)) * domain.lever(self.points[at])
            if end.prefix and end.stress is None:
                results[f"{end.prefix}wall_shear_stress"] = stresses[at]
        results["wall_shear_stress"] = stresses.max()
        if slips.any() and all(end.prefix is None or end.stress is None for end in domain.ends):
            results["slip_velocity"] = slips.max()
        if domain.kind == "cylinders":
            results["torque"] = 2 * np.pi * domain.start**2 * domain.length * stresses[0]
        if (polymer := domain.curves[0].polymer) and len(domain.curves) == 1:
            xx, _, yy = polymer.stresses(state[self.size :].reshape(3, -1))
            results["wall_first_normal_stress"] = (xx - yy)[-int(stresses.argmax())]
        return results


def _runs(case: Table, positions: Sequence[float], speed: float) -> Iterator[dict[str, Reals]]:
    """The results at each resolution in turn."""
    time, last = case["time"], None
    initial, times = time.get("initial", {}), np.array(time["times"])
    for resolution in _RESOLUTIONS:
        elements = Elements(case, resolution, speed)
        state = np.zeros_like(elements.scales)
        if "period" in time:
            guess = elements.carried_over(*last) if last else state
            state = elements.periodic_state(time["period"], guess)
        elif "velocity" in initial:
            state = elements.projected(initial["velocity"])
        elif "given" in initial:
            before = Elements(case | initial, resolution, speed)
            state = elements.carried_over(before, before.steady_state())
        last, probes = (elements, state), np.array(positions) - elements.domain.start
        states = elements.advance(state, times)
        rows = [elements.results(*pair, probes) for pair in zip(states, times, strict=True)]
        yield {name: np.array([row[name] for row in rows]) for name in rows[0]}


def truths_in_time(case: Table, positions: Sequence[float], speed: float) -> dict[str, Truth]:
    """The results at the case's `times`, which are after 0 and off the signals' knots.

    Each error is three times the largest change from the resolution before. The degree rises until
    the velocity's is within `ACCURACY`, and results that are then far short of it are left out.
    """
    # A given flow that jumps makes layers slide past each other. The error then falls only about as
    # 1/degree, and has been seen at six times the last change.
    slowness = 3 if "layer" in case and any(name in case.get("given", {}) for name in _FLOWS) else 1
    for coarse, fine in itertools.pairwise(_runs(case, positions, speed)):
        sizes = {name: abs(values).max() + 1e-300 for name, values in fine.items()}
        shares = {n: 3 * abs(fine[n] - coarse[n]).max() / sizes[n] + 1e-10 for n in fine}
        if max(shares["velocity"], shares["wall_shear_stress"]) <= ACCURACY:
            kept = [name for name in fine if shares[name] <= 10 * ACCURACY]
            return {name: Truth(fine[name], slowness * shares[name] * sizes[name]) for name in kept}
        if not shares["velocity"] < 1e3 * ACCURACY:
            break
    raise NoReferenceError("the elements do not resolve the flow")
