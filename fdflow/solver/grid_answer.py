"""The answer on one grid. Its error bounds come from comparing it with the converged answer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.fluid import Array
from fdflow.model.solution import Profile
from fdflow.solver.positions import inside
from fdflow.solver.scheme import face_positions
from fdflow.solver.single_grid import GridFlow
from fdflow.solver.stress_integral import zones as at
from fdflow.solver.stress_integral.answer import LaminarAnswer
from fdflow.solver.stress_integral.error_bounds import Outcome

# The converged profile is compared at this many nodes at a time, to keep memory down.
CHUNK = 65536


def summary(flow: GridFlow, width: float) -> Array:
    """The main quantities of a grid's flow, in the layout of the kernel's answer."""
    out = np.zeros(1, Outcome.dtype)
    found = out["summary"]
    found["drive"] = flow.gradient * width
    found["mean"] = flow.mean(flow.velocity) / width
    found["peak"] = flow.velocity[np.argmax(np.abs(flow.velocity))] / width
    found["stress_0"], found["stress_1"] = flow.wall_stresses
    return out.view(float)


class GridAnswer(LaminarAnswer):
    def __init__(
        self, reference: LaminarAnswer, flow: GridFlow, out: Array, method: str, rtol: float | None
    ) -> None:
        super().__init__(
            reference.problem, reference.gap, out.view(Outcome.dtype), reference.workspace, rtol
        )
        self.out = out
        self.reference, self.flow, self.method = reference, flow, method

    def __reduce__(self) -> tuple[Any, ...]:
        return GridAnswer, (self.reference, self.flow, self.out, self.method, self.rtol)

    @property
    def status(self) -> str:
        return self.reference.status

    @property
    def iterations(self) -> int:
        return len(self.flow.history)

    @property
    def cells(self) -> int:
        return len(self.flow.stress)

    @property
    def history(self) -> Sequence[float]:
        return self.flow.history

    @property
    def warnings(self) -> Sequence[str]:
        unseen = self.status == "converged" and not self.flow.velocity.any()
        note = [
            "no face of this grid lies in the thin layer that shears; use a finer or fitted grid"
        ]
        return [*self.reference.warnings, *note * unseen]

    def result(self, name: str) -> tuple[Any, Any] | None:
        converged = self.reference.result(name)
        own = super().result(name) if converged else None
        if own is None or converged is None:
            return None
        if name != "plugs":
            distance = abs(own[0] - converged[0])
        elif len(own[0]) == len(converged[0]):
            distance = float(np.max(np.abs(np.subtract(own[0], converged[0])), initial=0.0))
        else:
            distance = self.gap.width
        return own[0], (distance + converged[1]) * (1 + 4 * EPS)

    def plugs(self) -> Bounded:
        yield_stress = self.problem.fluid._true_yield_stress
        rigid = (np.abs(self.flow.stress) <= yield_stress) & (yield_stress > 0)
        edges = np.flatnonzero(np.diff(rigid, prepend=False, append=False))
        return Bounded(self.flow.nodes[edges].reshape(-1, 2).tolist())

    def max_velocity_position(self) -> Bounded:
        if self.gap.shape in (at.PIPE, at.FILM):
            return self.reference.field.peak_position(0.0)
        speed = np.abs(self.flow.velocity)
        fastest = self.flow.nodes[speed >= speed.max() * (1 - 4 * EPS)]
        return Bounded((fastest[0] + fastest[-1]) / 2)

    def _shape_factor(self, power: int) -> Bounded:
        mean = self.flow.mean(self.flow.velocity)
        return Bounded(self.flow.mean((self.flow.velocity / mean) ** power) if mean else math.nan)

    def profile(self, positions: Array | None) -> Profile:
        """On the nodes, or linear between them."""
        flow = self.flow
        positions = flow.nodes if positions is None else inside(positions, self.gap.span)
        velocity = np.interp(positions, flow.nodes, flow.velocity)
        places = np.concatenate([flow.nodes[:1], face_positions(flow.nodes), flow.nodes[-1:]])
        first, second = flow.wall_stresses
        stress = np.interp(positions, places, np.concatenate([[first], flow.stress, [second]]))
        rate = self.law.rates(stress)
        error = np.empty_like(velocity)
        for start in range(0, len(positions), CHUNK):
            part = slice(start, start + CHUNK)
            converged = self.reference.profile(positions[part])
            error[part] = np.abs(velocity[part] - converged.velocity) + converged.velocity_error
        viscosity = self.law.viscosities(stress, rate)
        return Profile(positions, velocity, stress, rate, viscosity, error)
