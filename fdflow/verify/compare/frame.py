"""Where another code's points lie in the case's gap, and which way its flow runs."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fdflow.io.cfd.profiles import SampledProfile
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.units.conversion import Number, to_si
from fdflow.verify.compare.errors import LEAST_COVERAGE

ORIGINS = ("case", "centre", "wall", "far_wall")
# Points may overshoot a wall by this share of the gap, or by the rounding of five digits.
_OVERSHOOT, _ROUNDING = 1e-3, 5e-5
# Another frame than the case's must be this much closer, and close, to be believed.
_DECISIVE, _CLOSE = 0.3, 0.25
_SAME_SHAPE = 1e-6
_LENGTH_UNITS = {"mm": 1e-3, "cm": 1e-2, "um": 1e-6, "inch": 0.0254}


class Gap(NamedTuple):
    """The two sides of the flow, and the converged velocity between them."""

    low: float
    high: float
    round: bool
    rotating: bool
    velocity: Callable[[Array], Array]

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def is_pipe(self) -> bool:
        return self.round and self.low == 0

    def holds(self, position: Array) -> bool:
        slack = min(_OVERSHOOT * self.width + _ROUNDING * self.high, 0.05 * self.width)
        return bool(position.min() >= self.low - slack and position.max() <= self.high + slack)


class Placed(NamedTuple):
    """Points in the case's frame. `misfit` is how far their shape is from the converged one."""

    position: Array
    velocity: Array
    origin: str | float
    sign: int
    misfit: float
    warnings: tuple[str, ...]


def checked_origin(origin: Number | None) -> str | float | None:
    if not isinstance(origin, str):
        return None if origin is None else to_si(origin, "m", "origin")
    word = origin.strip().lower().replace("-", "_").replace("center", "centre")
    if word[:1].isalpha() and word not in ORIGINS:
        raise InputError(f"must be a length, or one of: {', '.join(ORIGINS)}", "origin")
    return word if word in ORIGINS else to_si(origin, "m", "origin")


def place(
    sample: SampledProfile, gap: Gap, origin: str | float | None, sign: int | None, judged: bool
) -> Placed:
    """The points in the case's frame. An origin or a sign that had to be told is warned of.

    Where the profile is `judged`, a reversed or mirrored flow must fail. So its sign is never
    told from the data, and its origin only from where its points lie, never from its shape.
    """
    origins = [origin] if origin is not None else list(_origins(sample.position, gap))
    fitting = [
        _signed(sample, gap, each, sign, judged)
        for each in origins
        if gap.holds(_radius_or_height(sample.position, gap, each))
    ]
    if not fitting:
        raise InputError(_outside(sample.position, gap, origin), file=sample.name)
    if origin is not None:
        return fitting[0]
    first = next((each for each in fitting if each.origin != "far_wall"), fitting[0])
    best = min(fitting, key=lambda placed: placed.misfit)
    is_better = best.misfit < min(_DECISIVE * first.misfit, _CLOSE)
    chosen = best if is_better and not judged else first
    warnings = list(chosen.warnings)
    if is_better and judged:
        measured = f"its shape fits positions measured from {_wording(best.origin, gap)}"
        warnings.append(f"{measured}; if they are, give {_advice(best.origin)}")
    if chosen.origin != "case":
        if not _is_evident(sample, chosen, gap) or (judged and chosen.origin == "far_wall"):
            raise InputError(_outside(sample.position, gap, None, best), file=sample.name)
        taken = f"positions were taken as measured from {_wording(chosen.origin, gap)}"
        warnings.insert(0, f"{taken} ({_advice(chosen.origin)})")
    return chosen._replace(warnings=tuple(warnings))


def shear_signs(sample: SampledProfile, gap: Gap, placed: Placed) -> tuple[Array, Array]:
    """What turns the file's shear stress into the case's: if it is Cartesian, and if it is radial.

    It changes sign with the velocity's axis, and with the position's.
    """
    position, origin = sample.position, placed.origin
    signs = np.full(len(position), float(placed.sign))
    if origin == "far_wall" or (origin == "wall" and gap.is_pipe):
        signs *= -1 if position.max() > -position.min() else 1
    beyond_axis = gap.round & (_from_origin(position, gap, origin) < 0)
    return np.where(beyond_axis, -signs, signs), signs


def missing_inside(sample: SampledProfile, gap: Gap, origin: str | float) -> int:
    """How many points between the walls have no velocity. Those past a wall never do."""
    known = sample.missing[np.isfinite(sample.missing)]
    position = _radius_or_height(np.append(known, sample.position), gap, origin)[: len(known)]
    margin = _OVERSHOOT * gap.width
    inside = (position > gap.low + margin) & (position < gap.high - margin)
    return int(inside.sum()) + len(sample.missing) - len(known)


def _is_evident(sample: SampledProfile, placed: Placed, gap: Gap) -> bool:
    """Whether an origin other than the case's can be taken without asking.

    The shape must be near the converged one, or else the line must run from wall to wall and be
    symmetric: in its positions, or in its velocity. A diameter typed for a radius gives neither.
    """
    coverage = _coverage(placed.position, gap)
    if coverage >= LEAST_COVERAGE and placed.misfit <= _CLOSE:
        return True
    order = np.argsort(sample.position)
    position, velocity = sample.position[order], sample.velocity[order]
    mirrored = np.interp(position[0] + position[-1] - position, position, velocity)
    is_even = np.abs(velocity - mirrored).max() <= 0.05 * np.ptp(velocity) and np.ptp(velocity) > 0
    return coverage > 0.8 and (placed.origin == "centre" or bool(is_even))


def _advice(origin: str | float) -> str:
    return f'`origin="{origin}"`' if isinstance(origin, str) else f"`origin={origin:.12g}`"


def _coverage(position: Array, gap: Gap) -> float:
    return float(np.ptp(position)) / gap.width


def _origins(position: Array, gap: Gap) -> Iterator[str | float]:
    yield from ORIGINS
    # A line from wall to wall shows its own middle, wherever the mesh has its origin.
    middle, extent = (position.min() + position.max()) / 2, np.ptp(position)
    if gap.round and extent > 1.6 * gap.high:
        yield float(middle)
    if not gap.is_pipe and extent > 0.8 * gap.width:
        yield float(middle - (gap.low + gap.high) / 2)


def _from_origin(position: Array, gap: Gap, origin: str | float) -> Array:
    """Positions from the case's own zero; a radius is negative beyond the axis."""
    if origin == "case" or (origin == "centre" and gap.is_pipe):
        return position
    if origin == "centre":
        return position + (gap.low + gap.high) / 2
    if origin == "far_wall" or (origin == "wall" and gap.is_pipe):
        inward = position if position.max() > -position.min() else -position
        return np.where(inward < -0.05 * gap.width, np.inf, gap.high - inward)
    return position + gap.low if origin == "wall" else position - float(origin)


def _radius_or_height(position: Array, gap: Gap, origin: str | float) -> Array:
    placed = _from_origin(position, gap, origin)
    return np.abs(placed) if gap.round else placed


def _signed(
    sample: SampledProfile, gap: Gap, origin: str | float, sign: int | None, judged: bool
) -> Placed:
    position = np.clip(_radius_or_height(sample.position, gap, origin), gap.low, gap.high)
    velocity, reference = sample.velocity, gap.velocity(position)
    warnings = []
    if sample.magnitude and reference.min() < 0 <= velocity.min():
        velocity = np.copysign(velocity, reference)
        warnings.append("the column is a magnitude, so each point took the converged flow's sign")
    side = np.where(_from_origin(sample.position, gap, origin) < 0, -1, 1)
    if (
        gap.rotating
        and np.ptp(side)
        and abs(velocity * side @ reference) > abs(velocity @ reference)
    ):
        velocity = velocity * side  # A Cartesian component changes its sign across the axis.
    if sign is None:
        sign = 1
        if velocity @ reference < 0 and judged:
            warnings.append("the flow runs against the case's; if its axis does, give `sign=-1`")
        elif velocity @ reference < 0:
            sign = -1
            warnings.append("the flow runs against the case's, so its sign was changed (`sign=-1`)")
    # The sine of the angle between the two, so that a wrong factor does not hide the right frame.
    sizes = np.linalg.norm(reference) * np.linalg.norm(velocity)
    cosine = velocity @ reference / sizes if sizes else 1.0
    misfit = float(np.sqrt(max(1 - cosine**2, _SAME_SHAPE**2)))
    return Placed(position, sign * velocity + 0.0, origin, sign, misfit, tuple(warnings))


def _wording(origin: str | float, gap: Gap) -> str:
    if not isinstance(origin, str):
        return f"the middle of the line, which puts the case's zero at {origin:.6g} m"
    if origin == "centre":
        return "the middle of the gap"
    if gap.round:
        return "the inner wall" if origin == "wall" and gap.low else "the outer wall"
    return "the upper side"


def _outside(
    position: Array, gap: Gap, origin: str | float | None, fitting: Placed | None = None
) -> str:
    """Why the points cannot be placed. They may be `fitting` in a frame that is not evident."""
    spans = (
        f"its positions run from {position.min():.6g} to {position.max():.6g} m, and the case's"
        f" {'radius' if gap.round else 'gap'} from {gap.low:.6g} to {gap.high:.6g} m"
    )
    for unit, size in _LENGTH_UNITS.items():
        for each in ORIGINS if origin is None else [origin]:
            placed = _radius_or_height(position * size, gap, each)
            if gap.holds(placed) and _coverage(placed, gap) > 0.45:
                return f'{spans}; if they are in {unit}, give `position_unit="{unit}"`'
    if fitting:
        measured = f"if they are measured from {_wording(fitting.origin, gap)}"
        return f"{spans}; check the case's size, or {measured}, give {_advice(fitting.origin)}"
    if np.ptp(position) > (2 * gap.high if gap.round else gap.width) * 1.01:
        return f"{spans}; check the case's size, or give `position=` or `position_unit=`"
    return f"{spans}; check the case's size, or give the file's position of its zero as `origin=`"
