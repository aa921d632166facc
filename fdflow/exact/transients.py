"""Linear flows in time: the state that repeats, and start-up from rest.

The classical series of a start-up converge ever more slowly at small times. Their sum is the
inverse Laplace transform of `LinearFlow.response`/s, which Talbot's contour gives at any time.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from fdflow.exact.flow import ExactFlow
from fdflow.exact.linear import (
    FIRST_STRESS,
    FORCE,
    MEAN,
    NOWHERE,
    SECOND_STRESS,
    VELOCITIES,
    Complex,
    Drive,
    LinearFlow,
    half_width,
)
from fdflow.exact.shapes import wall_results
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Pipe

# The midpoint rule on the upper half of the contour s t = N (-0.6122 + 0.5017 θ cot(0.6407 θ)
# + 0.2645 i θ), of Trefethen, Weideman and Schmelzer. It errs by 3.89^-N if every singularity is
# on the negative real axis.
_POINTS = 30
_ANGLES = np.pi * np.arange(1, _POINTS, 2) / _POINTS
_COTANGENTS = 1 / np.tan(0.6407 * _ANGLES)
_NODES = _POINTS * (-0.6122 + 0.5017 * _ANGLES * _COTANGENTS + 0.2645j * _ANGLES)
_WEIGHTS = (-2j * np.exp(_NODES)) * (
    0.5017 * (_COTANGENTS - 0.6407 * _ANGLES * (1 + _COTANGENTS**2)) + 0.2645j
)
# After this many e-foldings a mode is below round-off.
_DECAYED = 40.0
_MOST_TERMS = 200_000
_BATCH = 2000

# The columns of `LinearFlow.response` at some distances, with a row for each time.
History = Callable[[Array, Array], Array]


def _inverse(transform: Callable[[Complex], Complex], time: float) -> Array:
    """The inverse Laplace transform of transform(s)/s, which has a row for each s."""
    return ((_WEIGHTS / _NODES) @ transform(_NODES / time)).real


def _too_many(time: float) -> InputError:
    return InputError(
        f"with so little solvent the series cannot be summed to round-off at t = {time:g} s; "
        "use fdflow.solve",
        "solvent_viscosity",
    )


def _eigenvalues(is_pipe: bool, count: int) -> Array:
    """The first zeros of J0, or of the cosine."""
    from scipy.special import j0, j1

    if not is_pipe:
        return np.pi * (np.arange(count) + 0.5)
    zeros = np.pi * (np.arange(count) + 0.75)
    for _ in range(5):
        zeros = zeros + j0(zeros) / j1(zeros)
    return zeros


def _missed_by_contour(flow: LinearFlow, zeros: Array, distance: Array, time: float) -> Array:
    """For G = 1, the oscillating modes among these less what the contour makes of them.

    A mode of wavenumber κ has the transform (1 + λ s)/(s λ ρ (s - p)(s - p*)), in which p and p*
    are the roots of λ ρ s² + (ρ + λ ηs κ²) s + (ηs + ηp) κ².
    """
    from scipy.special import j0, j1

    h, memory, density = half_width(flow.passage), flow.relaxation, flow.density
    decay = (1 / memory + flow.solvent * (zeros / h) ** 2 / density) / 2
    square = (flow.solvent + flow.polymer) * (zeros / h) ** 2 / (memory * density) - decay**2
    zeros, pole = zeros[square > 0], 1j * np.sqrt(square[square > 0]) - decay[square > 0]

    def transform(s: Complex) -> Complex:
        rate = s[:, None]
        return (1 + memory * rate) / (memory * density * (rate - pole) * (rate - pole.conj()))

    residue = (1 + memory * pole) / (memory * density * pole.imag)
    size = (residue * np.expm1(pole * time) / pole).imag - _inverse(transform, time)
    growth = (residue * np.exp(pole * time)).imag
    growth -= _inverse(lambda s: s[:, None] * transform(s), time)
    missed = np.zeros(VELOCITIES + distance.size)
    # The wall stress follows from the momentum: τw = (G - ρ dV/dt) h, or h/2 in a pipe.
    missed[SECOND_STRESS] = 2 * density * h * (growth / zeros**2).sum()
    if isinstance(flow.passage, Pipe):
        missed[MEAN] = 4 * (size / zeros**2).sum()
        missed[VELOCITIES:] = 2 * size / (zeros * j1(zeros)) @ j0(np.outer(zeros, distance / h))
    else:
        missed[MEAN], missed[FIRST_STRESS] = 2 * (size / zeros**2).sum(), -missed[SECOND_STRESS]
        missed[VELOCITIES:] = 2 * size / zeros @ np.sin(np.outer(zeros, distance / h))
    return missed


def _oscillating_modes(flow: LinearFlow, distance: Array, time: float) -> Array:
    """What Talbot's contour misses of an Oldroyd-B start-up: the poles off the real axis."""
    # Higher modes than these are overdamped, or have died away.
    overdamped = 2 * math.sqrt(flow.density * (flow.solvent + flow.polymer) / flow.relaxation)
    decayed = math.sqrt(2 * _DECAYED * flow.density * flow.solvent / time)
    count = min(overdamped, decayed) / flow.solvent * half_width(flow.passage) / math.pi + 1
    if count > _MOST_TERMS:
        raise _too_many(time)
    zeros = _eigenvalues(isinstance(flow.passage, Pipe), int(count))
    batches = (zeros[first : first + _BATCH] for first in range(0, zeros.size, _BATCH))
    return np.sum([_missed_by_contour(flow, batch, distance, time) for batch in batches], axis=0)


def _maxwell_waves(flow: LinearFlow, distance: Array, time: float) -> Array:
    """With no solvent and G = 1 in a channel: the sum of the shear waves that have arrived.

    A wave that has come a way d has the transform exp(-k d), with k = √s √(s + 1/λ)/c. Without its
    delay exp(-s d/c), that is singular on the negative real axis only.
    """
    gap, density = 2 * half_width(flow.passage), flow.density
    speed = math.sqrt(flow.polymer / (density * flow.relaxation))
    crossings = int(speed * time / gap) + 1
    if isinstance(flow.passage, Pipe) or crossings > _BATCH:
        raise _too_many(time)

    def wave(way: Array, power_of_k: int, power_of_s: int) -> Array:
        late = time - way / speed
        s = _NODES / np.where(late > 0, late, time)[:, None]
        k = np.sqrt(s) * np.sqrt(s + 1 / flow.relaxation) / speed
        damping = s / (flow.relaxation * speed * (speed * k + s))  # k - s/c
        transform = np.exp(-damping * way[:, None]) / (k**power_of_k * s**power_of_s)
        return np.where(late > 0, (transform @ (_WEIGHTS / _NODES)).real, 0.0)

    ways, signs = np.arange(crossings, dtype=np.float64) * gap, (-1.0) ** np.arange(crossings)
    # tanh(k h) = 1 + 2 Σ (-1)^m exp(-2 m k h).
    tanh = np.append(1, 2 * signs[1:])
    mean, stress = time - tanh @ wave(ways, 1, 1) * 2 / gap, tanh @ wave(ways, 1, 0)
    velocity = time - sum(
        sign * (wave(way + distance, 0, 1) + wave(way + gap - distance, 0, 1))
        for sign, way in zip(signs, ways, strict=True)
    )
    return np.array([mean / density, stress, -stress, 1.0, *np.divide(velocity, density)])


def _just_started(flow: LinearFlow, drive: Drive, distance: Array) -> Array:
    """At t = 0 the fluid is at rest, and a wall that has jumped has an infinite stress."""
    state = np.zeros(VELOCITIES + distance.size)
    walls = zip((drive.lower.real, drive.upper.real), flow.passage.span, (-1, 1), strict=True)
    for column, (speed, place, sign) in enumerate(walls, start=FIRST_STRESS):
        if speed and flow.slip_length:
            state[column] = sign * speed * (flow.solvent + flow.polymer) / flow.slip_length
        elif speed:
            state[column], state[VELOCITIES:][distance == place] = sign * speed * math.inf, speed
    return state


def _started(flow: LinearFlow, drive: Drive, distance: Array, time: float) -> Array:
    if time == 0:
        return _just_started(flow, drive, distance)
    has_waves = flow.is_elastic and time < 2 * _DECAYED * flow.relaxation
    if has_waves and not flow.solvent:
        return drive.force.real * _maxwell_waves(flow, distance, time)
    state = _inverse(lambda s: flow.response(s, drive, distance), time)
    if has_waves:
        state += drive.force.real * _oscillating_modes(flow, distance, time)
    return state


def _start_up_history(flow: LinearFlow, drive: Drive, distance: Array, moments: Array) -> Array:
    if np.any(moments < 0):
        raise InputError("must be 0 or later, as the flow starts at t = 0", "time")
    states = np.array([_started(flow, drive, distance, time) for time in moments])
    states[:, FORCE] = drive.force.real
    return states


def starting_flow(flow: LinearFlow, drive: Drive, times: Array, offset: float = 0.0) -> ExactFlow:
    """From rest, under a drive that is constant from t = 0 on. dp/dz is `offset` - G.

    An elastic fluid must have no drag and no slip, and be driven by G alone.
    """

    if flow.is_elastic:
        name = "Waters-King start-up"
    elif drive.force:
        name = f"start-up in a {flow.passage.kind}"
    else:
        name = "Couette start-up"
    return _in_time(name, flow, partial(_start_up_history, flow, drive), times, offset)


def _repeating_history(
    flow: LinearFlow, drives: Mapping[float, Drive], distance: Array, moments: Array
) -> Array:
    parts = [
        np.outer(np.exp(1j * frequency * moments), flow.response(1j * frequency, drive, distance))
        for frequency, drive in drives.items()
    ]
    return np.sum(parts, axis=0).real


def repeating_flow(
    flow: LinearFlow, drives: Mapping[float, Drive], times: Array, offset: float = 0.0
) -> ExactFlow:
    """The sum of the responses to drives at these angular frequencies. dp/dz is `offset` - G."""

    if flow.is_elastic:
        name = "oscillating Oldroyd-B"
    elif any(drive.lower or drive.upper for frequency, drive in drives.items() if frequency):
        name = "Stokes' oscillating wall"
    else:
        name = "Womersley"
    return _in_time(name, flow, partial(_repeating_history, flow, drives), times, offset)


def _in_time(
    name: str, flow: LinearFlow, history: History, times: Array, offset: float
) -> ExactFlow:
    with np.errstate(all="ignore"):
        states = history(NOWHERE, times).T
    if not np.isfinite(states[:, times > 0]).all():
        raise InputError("the result is beyond the range of a float; check the inputs' units")
    stresses = np.abs(states[[FIRST_STRESS, SECOND_STRESS]])
    compliance = flow.slip_length / (flow.solvent + flow.polymer)
    results = {
        "times": times,
        "flow_rate": states[MEAN] * flow.passage.area,
        "mean_velocity": states[MEAN],
        "pressure_gradient": offset - states[FORCE],
        **wall_results(flow.passage.kind, stresses, compliance * stresses if compliance else None),
    }

    velocity = partial(_velocities, history)
    at_times = partial(velocity, moments=times)
    return ExactFlow(name, results, flow.passage.span, at_times, _velocity_in_time=velocity)


def _velocities(history: History, distance: Array, moments: Array) -> Array:
    return history(distance, moments)[:, VELOCITIES:]
