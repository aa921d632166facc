"""What a comparison with another code's profiles finds."""

from dataclasses import asdict, dataclass
from typing import Any

from fdflow.model.fluid import Array
from fdflow.model.problem import Problem

NORMS = ("l1", "l2", "max")


@dataclass(frozen=True)
class Norms:
    """The mean, root-mean-square and largest size of a difference, over the velocity scale."""

    l1: float
    l2: float
    max: float


@dataclass(frozen=True)
class ComparedProfile:
    """One profile, in the case's frame and in SI, with the converged velocity at its points.

    `error` is against the case as written. For a regularised or capped law that is the mesh's
    error alone; `model_error` is then the case against the ideal law, and `total_error` the
    profile against the ideal law. `order` is observed from the next coarser mesh, by norm.
    """

    name: str
    source: str
    origin: str | float
    sign: int
    position: Array
    velocity: Array
    reference: Array
    error: Norms
    max_error_position: float
    model_error: Norms | None = None
    total_error: Norms | None = None
    spacing: float | None = None
    order: dict[str, float | None] | None = None

    def to_dict(self) -> dict[str, Any]:
        """All but the arrays."""
        arrays = ("position", "velocity", "reference")
        record = {name: value for name, value in asdict(self).items() if name not in arrays}
        return {**record, "points": len(self.position)}


@dataclass(frozen=True)
class Comparison:
    """Profiles against the converged one, the finest mesh first where spacings are known.

    Errors are fractions of `velocity_scale`, the converged profile's largest speed in m/s, and
    `reference_error` bounds that profile's own. `verdict` is "divergent" if the finest mesh is no
    better than the next; else "agrees" or "differs" by the `tolerance`; else "converging" or, with
    no order, "measured". `position`, `velocity` and `ideal_velocity` are the converged profiles.
    """

    problem: Problem
    verdict: str
    profiles: tuple[ComparedProfile, ...]
    velocity_scale: float
    reference_error: float
    tolerance: float | None
    position: Array
    velocity: Array
    ideal_velocity: Array | None
    warnings: tuple[str, ...]

    @property
    def error(self) -> Norms:
        """The error of the first profile."""
        return self.profiles[0].error

    @property
    def order(self) -> float | None:
        """The order of the L2 error between the two finest meshes."""
        return (self.profiles[0].order or {}).get("l2")

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "error": asdict(self.error),
            "order": self.order,
            "velocity_scale": self.velocity_scale,
            "reference_error": self.reference_error,
            "tolerance": self.tolerance,
            "profiles": [profile.to_dict() for profile in self.profiles],
            "warnings": list(self.warnings),
        }
