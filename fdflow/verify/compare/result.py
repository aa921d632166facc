"""What a comparison with another code's profiles finds."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdflow.model.fluid import Array
from fdflow.model.presentation import Presented, data_frame
from fdflow.model.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame

NORMS = ("l1", "l2", "max")
VELOCITY = "velocity"
PASSING = ("measured", "converging", "agrees")


@dataclass(frozen=True)
class Norms:
    """The sizes of a difference e across the gap, as fractions of the peak speed.

    A stress's are fractions of its own peak, and a probe's means are over the time.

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
    """One profile or probe's history, in the case's frame and in SI, beside the converged one.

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
        If `quantity` is a stress, the last two hold that, in Pa.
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
    quantity : str
        "velocity", or one of the stresses of `Stresses`, such as "first_normal_stress".
    mesh : int
        The number of its mesh or run, from 1 for the finest.
    time : float or None
        For a flow in time: the profile's time, or when a probe's error is largest, in s.
    probe, times : int and numpy.ndarray, or None
        A probe's number within its run, from 0, and the time of each of its values, in s.
    scale : float or None
        What the errors are fractions of: the quantity's converged peak over all the times.
    reference_error : float
        The bound on the converged values' own error, as such a fraction.
    peak_error : float or None
        The signed error at the point of the largest converged value, relative to that value.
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
    quantity: str = VELOCITY
    mesh: int = 0
    time: float | None = None
    probe: int | None = None
    times: Array | None = None
    scale: float | None = None
    reference_error: float = 0.0
    peak_error: float | None = None

    @property
    def unit(self) -> str:
        """That of its quantity."""
        return "m/s" if self.quantity == VELOCITY else "Pa"

    def to_dict(self) -> dict[str, object]:
        """All but the arrays, and their length as `points`."""
        arrays = ("position", "velocity", "reference", "times")
        record = {name: value for name, value in asdict(self).items() if name not in arrays}
        return {**record, "points": len(self.position)}

    def to_dataframe(self) -> "DataFrame":
        """A row for each point: `position`, a probe's `time`, the quantity and its `reference`."""
        columns = {"position": self.position} | ({} if self.times is None else {"time": self.times})
        columns |= {self.quantity: self.velocity, "reference": self.reference}
        units = {"position": "m", "time": "s", self.quantity: self.unit, "reference": self.unit}
        return data_frame(columns, units)


def first_mesh(profiles: Sequence[ComparedProfile]) -> list[ComparedProfile]:
    """Those of the finest mesh. A run saved before meshes were numbered has one for each."""
    return [each for each in profiles if each.mesh == 1] or [profiles[0]]


def across_meshes(profiles: Sequence[ComparedProfile]) -> list[list[ComparedProfile]]:
    """Each quantity, time and probe that every mesh has, from the finest mesh on."""
    series: dict[tuple[object, ...], list[ComparedProfile]] = {}
    for each in profiles:
        moment = each.time if each.probe is None else None
        series.setdefault((each.quantity, moment, each.probe), []).append(each)
    meshes = len({each.spacing for each in profiles})
    shared = [found for found in series.values() if len(found) == meshes > 1]
    # Probes stand in cells, and so move from mesh to mesh: they serve only if nothing else does.
    return [found for found in shared if found[0].probe is None] or shared


def order_series(profiles: Sequence[ComparedProfile]) -> dict[str, list[ComparedProfile]]:
    """For each quantity, the meshes at the time of the finest one's largest L2 error."""
    worst: dict[str, list[ComparedProfile]] = {}
    for series in across_meshes(profiles):
        name = series[0].quantity
        if name not in worst or series[0].error.l2 > worst[name][0].error.l2:
            worst[name] = series
    return worst


def main_order(profiles: Sequence[ComparedProfile]) -> float | None:
    series = next(iter(order_series(profiles).values()), profiles)
    return (series[0].order or {}).get("l2")


def _worst(profiles: Sequence[ComparedProfile]) -> Norms:
    return Norms(*(max(getattr(each.error, norm) for each in profiles) for norm in NORMS))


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
        One for each mesh, quantity, and time or probe. The finest mesh is first, if that is known.
    velocity_scale : float
        The converged profile's peak speed in m/s, of which its errors are fractions.
    reference_error : float
        The bound on the converged profile's own error.
    tolerance, formal_order : float or None
        What was asked for.
    position, velocity : numpy.ndarray
        The converged profile, in m and m/s; for a flow in time, at the last time compared.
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
    def errors(self) -> dict[str, Norms]:
        """The first mesh's error in each quantity; each norm is the worst of its times."""
        profiles = first_mesh(self.profiles)
        names = dict.fromkeys(each.quantity for each in profiles)
        return {name: _worst([p for p in profiles if p.quantity == name]) for name in names}

    @property
    def error(self) -> Norms:
        """That of the velocity among `errors`; or if there is none, of the first stress."""
        return next(iter(self.errors.values()))

    @property
    def order(self) -> float | None:
        """The order of that L2 error between the two finest meshes, at the time of its worst."""
        return main_order(self.profiles)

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
            "errors": {name: asdict(norms) for name, norms in self.errors.items()},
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

        In time or with stresses, it has its `mesh`, `quantity`, `time` and `probe` too.
        Each of `profiles` has a `to_dataframe` for its points.
        """
        profiles = self.profiles
        columns: dict[str, object] = {
            "name": [each.name for each in profiles],
            "group": [each.group for each in profiles],
            "points": [len(each.position) for each in profiles],
            "spacing": np.array([each.spacing for each in profiles], dtype=float),
        }
        if any(each.time is not None or each.quantity != VELOCITY for each in profiles):
            for name in ("mesh", "quantity", "time", "probe"):
                columns[name] = [getattr(each, name) for each in profiles]
        for norm in NORMS:
            columns[norm] = [getattr(each.error, norm) for each in profiles]
        for norm in NORMS:
            orders = [(each.order or {}).get(norm) for each in profiles]
            columns[f"{norm}_order"] = np.array(orders, dtype=float)
        return data_frame(columns, {"spacing": "m", "time": "s"})
