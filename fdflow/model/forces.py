"""The forces on the fluid beside the pressure and its weight."""

import math
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fdflow.model.editing import Editable
from fdflow.model.expression import Expression, parsed, plain_powers
from fdflow.model.fluid import Array, Fluid
from fdflow.model.keys import (
    NON_NEGATIVE,
    POSITIVE,
    UNKNOWN,
    Conflict,
    Key,
    OptionalScalar,
    Table,
    Truth,
    key,
)
from fdflow.model.signals import read_formula, values_of
from fdflow.model.units.conversion import Number

VARIABLES = ("y", "r", "t")
_PUSHES = ("body_force", "acceleration")
# These give a force in proportion to the density or the viscosity, so that ν alone fixes the flow.
_KINEMATIC = ("acceleration", "permeability")


class Forces(Editable):
    """The terms f and σ u of ρ ∂u/∂t + σ u = G + f + (1/x^m) ∂(x^m τ)/∂x.

    f is `body_force` (N/m³), or ρ times `acceleration` (m/s²): a number, or an expression in the
    position and the time. σ is `drag` (Pa s/m²), or μ over `permeability` (m²).
    """

    _in_place_of = {"acceleration": "body_force", "permeability": "drag"}
    body_force: Key[float | Expression | None, Number | None] = key("N/m^3", default=None)
    acceleration: Key[float | Expression | None, Number | None] = key("m/s^2", default=None)
    drag: OptionalScalar = key("Pa*s/m^2", NON_NEGATIVE, default=None)
    permeability: OptionalScalar = key("m^2", POSITIVE, default=None)

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name in _PUSHES:
            return read_formula(name, value, self._keys[name].unit or "", VARIABLES)
        return super()._checked(name, value, given)

    def _assign(self, given: dict[str, object]) -> None:
        super()._assign(given)
        for name in _PUSHES:
            if isinstance(text := given.get(name), str) and text != UNKNOWN:
                self.__dict__[name] = parsed(text, VARIABLES)

    def _conflicts(self) -> Iterator[Conflict]:
        for name, other in self._in_place_of.items():
            both = name in self._inputs and other in self._inputs
            yield both, name, f"give this or {other}, not both"

    @property
    def push_key(self) -> str:
        """The key that gives f, if any does."""
        return "body_force" if self.acceleration is None else "acceleration"

    @property
    def push(self) -> float | Expression | None:
        """The body force or the acceleration, whichever was given."""
        return self.body_force if self.acceleration is None else self.acceleration

    def force_at(self, positions: ArrayLike, density: float | None, time: ArrayLike = 0.0) -> Array:
        """f in N/m³, in a fluid of this density. Positions and times are broadcast together."""
        if isinstance(self.push, Expression):
            push = values_of(self.push, f"forces.{self.push_key}", y=positions, r=positions, t=time)
        else:
            push = np.full(np.broadcast(positions, time).shape, self.push or 0.0)
        return push if self.acceleration is None else (density or math.nan) * push

    def drag_in(self, fluid: Fluid) -> float:
        """σ in Pa s/m², in this fluid."""
        if self.permeability is None:
            return self.drag or 0.0
        return float(fluid.stress(1.0)) / self.permeability

    @property
    def _lacks_drag(self) -> Truth:
        """Whether σ is zero."""
        return self.permeability is None and (self.drag is None or self.drag == 0)

    @property
    def _dynamic_keys(self) -> list[str]:
        """The keys given whose effect depends on the density, at a fixed kinematic viscosity."""
        return [name for name in self._keys if name in self._inputs and name not in _KINEMATIC]

    def _frozen_at(self, time: float) -> dict[str, object]:
        """The changes that put this time in place of t."""
        if not isinstance(self.push, Expression) or "t" not in self.push.names:
            return {}
        return {self.push_key: re.sub(r"\bt\b", f"({time!r})", plain_powers(self.push.text))}
