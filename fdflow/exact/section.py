"""What the closed forms for flow along a conduit have in common."""

from fractions import Fraction

from fdflow.model.fluid import Array, Fluid
from fdflow.model.geometry import Conduit


class Section:
    """The flow across a conduit under the driving gradient G = -(dp/dz + ρ g sin θ).

    Velocities are relative to the wall that `wall_velocity` does not move, and places are
    distances from the low end of the geometry's span, which a narrow gap resolves better than
    radii. G is kept as a fraction, so that its excess over the yield gradient is exact.
    """

    name: str

    def __init__(self, geometry: Conduit, fluid: Fluid, gradient: Fraction) -> None:
        self.geometry, self.fluid, self.gradient = geometry, fluid, gradient
        low, self.outer = geometry.span
        self.inner, self.depth = low, self.outer - low
        self.sliding = sliding_velocity(geometry)

    def velocity(self, distance: Array) -> Array:
        raise NotImplementedError

    def absolute_velocity(self, distance: Array) -> Array:
        return self.velocity(distance) + frame_velocity(self.geometry)

    def mean_velocity(self) -> float:
        raise NotImplementedError

    def side_stresses(self) -> tuple[float, float]:
        """The magnitudes of the stress at the two ends of the span."""
        raise NotImplementedError

    def turning_point(self) -> float | None:
        """The distance at which the stress is zero, if it is anywhere."""
        raise NotImplementedError

    def plug(self) -> tuple[float, float] | None:
        """The distances between which the fluid is rigid."""
        return None

    def yield_gradient(self) -> Fraction:
        """The G below which nothing shears."""
        return Fraction(0)


def sliding_velocity(geometry: Conduit) -> float:
    """The velocity of the moving wall relative to the other."""
    return getattr(geometry, "wall_velocity", 0.0) - frame_velocity(geometry)


def frame_velocity(geometry: Conduit) -> float:
    return getattr(geometry, "other_wall_velocity", 0.0)
