"""Linear flow in a pipe or a channel, in response to driving that goes as exp(s t).

    (σ + ρ s) u = G + η ∇²u,    η = ηs + ηp/(1 + λ s),    k² = (σ + ρ s)/η

s = 0 is steady flow with a drag, s = iω is oscillating flow, and any other s is the Laplace
transform of a start-up. Each form has decaying exponentials only, so none overflows at large k.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdflow.model.fluid import Array
from fdflow.model.geometry import Channel, Pipe

Complex = NDArray[np.complex128]
Passage = Pipe | Channel

# The columns of a response. The velocities follow them.
MEAN, FIRST_STRESS, SECOND_STRESS, FORCE, VELOCITIES = range(5)
NOWHERE = np.zeros(0)
# Below this |k h| the closed forms cancel, and their power series take over.
_SERIES_LIMIT = 2.0
_TERMS = np.arange(1, 16)


class Drive(NamedTuple):
    """Amplitudes: of G, of the walls at y = 0 and y = gap, and of a mean velocity that sets G."""

    force: complex = 0.0
    lower: complex = 0.0
    upper: complex = 0.0
    mean: complex | None = None


def half_width(passage: Passage) -> float:
    """h, the radius or half the gap."""
    return passage.diameter / 2 if isinstance(passage, Pipe) else passage.gap / 2


def _scaled_bessel(order: int, z: Complex) -> Complex:
    """exp(-z) I(z)."""
    from scipy.special import ive

    is_large = np.abs(z) > 1e7
    moderate, large, m = np.where(is_large, 1, z), np.where(is_large, z, 1), 4 * order**2
    # Hankel's expansion for large z, to the term in 1/z².
    series = 1 - (m - 1) / (8 * large) * (1 - (m - 9) / (16 * large))
    asymptote = series / np.sqrt(2 * np.pi * large)
    return np.where(is_large, asymptote, ive(order, moderate) * np.exp(-1j * moderate.imag))


def even_response(passage: Passage, k: Complex, distance: Array) -> tuple[Complex, ...]:
    """The p of k² p = 1 + ∇²p that is zero on the walls: its values, its mean, its wall slope.

    In a channel p = (1 - cosh(k x)/cosh(k h))/k², and in a pipe I0 stands for cosh. `k` has a last
    axis of length 1, and `distance` is from the axis or from y = 0.
    """
    h, is_pipe = half_width(passage), isinstance(passage, Pipe)
    is_small = np.abs(k * h) < _SERIES_LIMIT
    z: Complex = np.where(is_small, 1, k * h)
    depth = (h - distance if is_pipe else np.minimum(distance, 2 * h - distance)) / h
    if is_pipe:
        at_wall = _scaled_bessel(0, z)
        shape = 1 - _scaled_bessel(0, np.multiply(z, 1 - depth)) / at_wall * np.exp(-z * depth)
        slope = _scaled_bessel(1, z) / (at_wall * z)
        coefficients = [1 / (4**n * math.factorial(n) ** 2) for n in _TERMS.tolist()]
    else:
        shape = np.expm1(-z * depth) * np.expm1(-z * (2 - depth)) / (1 + np.exp(-2 * z))
        slope = -np.expm1(-2 * z) / (1 + np.exp(-2 * z)) / z
        coefficients = [1 / math.factorial(2 * n) for n in _TERMS]
    dimension = 2 if is_pipe else 1
    closed = (shape / z**2, (1 - dimension * slope) / z**2, slope)

    # With cosh z or I0(z) = 1 + Σ c z^2n, p is Σ c z^(2n - 2) (1 - ξ^2n) over that sum.
    square = np.where(is_small, k * h, 0) ** 2
    terms = np.array(coefficients) * square ** (_TERMS - 1)
    terms = terms / (1 + square * terms.sum(axis=-1, keepdims=True))
    powers = 2.0 * _TERMS[:, None]
    with np.errstate(divide="ignore"):
        factors = (-np.expm1(powers * np.log1p(-depth)), powers / (powers + dimension), powers)
    values = (np.where(is_small, terms @ f, c) for f, c in zip(factors, closed, strict=True))
    return tuple(
        np.multiply(value, scale) for value, scale in zip(values, (h * h, h * h, h), strict=True)
    )


@dataclass(frozen=True)
class LinearFlow:
    """A Newtonian or Oldroyd-B fluid, with a drag and one slip length for every wall."""

    passage: Passage
    solvent: float
    density: float = 0.0
    polymer: float = 0.0
    relaxation: float = 0.0
    drag: float = 0.0
    slip_length: float = 0.0

    @property
    def is_elastic(self) -> bool:
        return bool(self.polymer and self.relaxation)

    def response(self, s: ArrayLike, drive: Drive, distance: Array = NOWHERE) -> Complex:
        """For each s: the mean velocity, τ at both ends of the span, G, and the velocities."""
        rate = np.asarray(s, dtype=complex)[..., None]
        viscosity = self.solvent + self.polymer / (1 + self.relaxation * rate)
        h, b = half_width(self.passage), self.slip_length
        k = np.sqrt((self.drag + self.density * rate) / viscosity)
        shape, mean, slope = even_response(self.passage, k, distance)
        # The even part: u = U + (G/η - k² U) (p + b p')/(1 + b k² p'), for walls that move at U.
        common, relief = (drive.lower + drive.upper) / 2, 1 + b * k * k * slope
        unit_mean = (mean + b * slope) / relief
        push = drive.force / viscosity - k * k * common
        if drive.mean is not None:
            push = (drive.mean - common) / unit_mean
        velocity = common + push * (shape + b * slope) / relief
        second = -viscosity * push * slope / relief
        first = np.zeros_like(second) if isinstance(self.passage, Pipe) else -second
        if drive.upper != drive.lower:
            # The odd part: u = U sinh(k x)/(sinh(k h) + b k cosh(k h)).
            odd, x = np.where(k == 0, 1e-100 / h, k), distance - h
            steepness = -odd * (1 + np.exp(-2 * odd * h)) / np.expm1(-2 * odd * h)
            speed = (drive.upper - drive.lower) / 2 / (1 + b * steepness)
            decay = np.exp(-odd * np.minimum(distance, 2 * h - distance))
            ratio = decay * np.expm1(-2 * odd * np.abs(x)) / np.expm1(-2 * odd * h)
            velocity = velocity + speed * np.sign(x) * ratio
            first, second = (side + viscosity * speed * steepness for side in (first, second))
        if drive.mean is None:
            force = np.full_like(k, drive.force)
        else:
            force = viscosity * (push + k * k * common)
        return np.concatenate([common + push * unit_mean, first, second, force, velocity], axis=-1)
