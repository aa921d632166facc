"""What a comparison with another code's profiles finds."""

import warnings
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdflow.model.fluid import Array
from fdflow.model.presentation import Presented, data_frame
from fdflow.model.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame

NORMS = ("l1", "l2", "max")
PASSING = ("measured", "converging", "agrees")


@dataclass(frozen=True)
class Norms:
    """The sizes of a difference e across the gap, as fractions of the peak speed.

    Attributes
    ----------
    l1 : float
        The mean, ∫|e| dx / ∫dx.
    l2 : float
        The root mean square, (∫e² dx / ∫dx)^½.
    max : float
        The largest |e|.
    """

    l1: float
    l2: float
    max: float


@dataclass(frozen=True)
class ComparedProfile:
    """One profile, in the case's frame and in SI, with the converged velocity at its points.

    Attributes
    ----------
    name, source : str
        The file or curve, and the columns that were read.
    origin : str or float
        Where the file's positions start, as `compare` takes it.
    sign : int
        What the file's velocity was multiplied by.
    position, velocity, reference : numpy.ndarray
        The points (m), the code's velocity along the flow (m/s), and the converged one (m/s).
    error : Norms
        Against the case as written. For a regularised or capped law, that is the mesh's error.
    max_error_position : float
        Where the error is largest, in m.
    model_error, total_error : Norms or None
        For such a law, the case against the ideal law, and the profile against the ideal law.
    spacing : float or None
        The mesh's spacing in m, if the profiles are several meshes.
    order : dict or None
        The order of "l1", "l2" and "max", observed from the next coarser mesh.
    group : str or None
        Its value in the `group` column, or its zone.
    cross_flow : float
        The largest speed across the flow, as a fraction of the peak speed.
    broken : bool
        Whether NaN or infinite values keep it from passing.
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
    group: str | None = None
    cross_flow: float = 0.0
    broken: bool = False

    def to_dict(self) -> dict[str, object]:
        """All but the arrays, and their length as `points`."""
        arrays = ("position", "velocity", "reference")
        record = {name: value for name, value in asdict(self).items() if name not in arrays}
        return {**record, "points": len(self.position)}

    def to_dataframe(self) -> "DataFrame":
        """A row for each point: `position` (m), and `velocity` and `reference` (m/s)."""
        columns = {
            "position": self.position,
            "velocity": self.velocity,
            "reference": self.reference,
        }
        return data_frame(columns, {"position": "m", "velocity": "m/s", "reference": "m/s"})


@dataclass(frozen=True, repr=False)
class Comparison(Presented):
    """Profiles against the converged one. It is true only if `fdflow compare` would exit with 0.

    Attributes
    ----------
    problem : Problem
        The case.
    verdict : str
        "agrees", "converging" and "measured" (nothing was judged) pass. "differs", "divergent",
        "stalled", "low_order" and "inconclusive" fail.
    reason : str
        The verdict in words.
    profiles : tuple of ComparedProfile
        From the finest mesh on, where the spacings are known.
    velocity_scale : float
        The converged profile's peak speed in m/s, of which every error is a fraction.
    reference_error : float
        The bound on the converged profile's own error.
    tolerance, formal_order : float or None
        What was asked for.
    position, velocity : numpy.ndarray
        The converged profile, in m and m/s.
    ideal_velocity : numpy.ndarray or None
        The same without the law's regularisation and caps, if it has any.
    warnings : tuple of str
        What was assumed or left out, and what the error's shape suggests.

    Examples
    --------
    >>> import fdflow
    >>> channel = fdflow.Problem(
    ...     fdflow.Channel(gap=1), fdflow.Newtonian(viscosity=1), {"pressure_gradient": -8}
    ... )
    >>> result = fdflow.compare(channel, ([0, 0.5, 1], [0, 1.1, 0]), tolerance="1%")
    >>> bool(result), result.verdict, round(result.error.max, 6)
    (False, 'differs', 0.1)
    """

    _topic = "compare"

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
    reason: str = ""
    formal_order: float | None = None

    @property
    def error(self) -> Norms:
        """The error of the first profile."""
        return self.profiles[0].error

    @property
    def order(self) -> float | None:
        """The order of the L2 error between the two finest meshes."""
        return (self.profiles[0].order or {}).get("l2")

    def __bool__(self) -> bool:
        if self.verdict == "measured":
            advice = "this comparison judged nothing, so it is true for any error; give tolerance="
            warnings.warn(advice, stacklevel=2)
        return self.verdict in PASSING

    def __repr__(self) -> str:
        order = "" if self.order is None else f", order {self.order:.2f}"
        summary = (
            f"{self.verdict}: {self.reason}; largest error {100 * self.error.max:.3g} %{order}"
        )
        return f"<Comparison {summary}{''.join(f'; warning: {text}' for text in self.warnings)}>"

    def to_dict(self) -> dict[str, object]:
        """What `--json` prints."""
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "error": asdict(self.error),
            "order": self.order,
            "velocity_scale": self.velocity_scale,
            "reference_error": self.reference_error,
            "tolerance": self.tolerance,
            "formal_order": self.formal_order,
            "profiles": [profile.to_dict() for profile in self.profiles],
            "warnings": list(self.warnings),
        }

    def to_dataframe(self) -> "DataFrame":
        """A row for each profile: its spacing (m), and the size and order of each norm.

        Each of `profiles` has a `to_dataframe` for its points.
        """
        profiles = self.profiles
        columns: dict[str, object] = {
            "name": [each.name for each in profiles],
            "group": [each.group for each in profiles],
            "points": [len(each.position) for each in profiles],
            "spacing": np.array([each.spacing for each in profiles], dtype=float),
        }
        for norm in NORMS:
            columns[norm] = [getattr(each.error, norm) for each in profiles]
        for norm in NORMS:
            orders = [(each.order or {}).get(norm) for each in profiles]
            columns[f"{norm}_order"] = np.array(orders, dtype=float)
        return data_frame(columns, {"spacing": "m"})
