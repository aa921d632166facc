"""The problem as the kernels see it: an interval, its two boundaries, and what fills it.

Lengths are in gaps, so x runs from 0 to 1, a velocity is in gaps a second, and a force on a unit
of volume is a stress. The equation is

    σ u = P + f(x) + (1/r^m) d(r^m τ)/dx,    r = inner_radius + x.

Between cylinders m = 2, the unknown is the angular speed ω, and the shear rate is r dω/dx.
"""

from typing import NamedTuple

from fdflow.model.fluid import Array
from fdflow.solver.jit import Record, Records, call_address, inlined, inner
from fdflow.solver.rheology.flow_curve import Law

PLANE, AXIAL, ROTATING = range(3)  # m


class Boundary(Record):
    """A wall that moves at `velocity`, or a free boundary under `stress`, such as an axis.

    The fluid slips past a wall at slip_length × (the rate that `law` gives for the wall's stress).
    """

    free: bool
    velocity: float
    stress: float
    slip_length: float
    law: int  # an index of `Domain.laws`
    clustering: int  # as for a `Kink`


class Section(Record):
    power: int  # m
    inner_radius: float
    lower: Boundary
    upper: Boundary
    given: int  # which quantity `target` is; see `summary`
    target: float
    target_error: float
    weight: float  # the part of the drive that gravity takes
    # The part of f that varies is a compiled function of the position in m, origin + gap × x.
    force_address: int
    force_parameters: int
    origin: float
    gap: float


class Layer(Record):
    """A stretch with one law, in which f = force + force_scale × the compiled function."""

    bottom: float
    top: float
    force: float
    force_scale: float
    drag: float  # σ
    flow_weight: float  # in the mean velocity: 1, or for a given mass flow ρ over the mean ρ
    first_kink: int  # its kinks are `Domain.kinks[first_kink:last_kink]`
    last_kink: int
    may_hide_kinks: bool  # its law may have kinks that are not listed


class Kink(Record):
    """A signed stress at which a law is not smooth: zero, yield, or the edge of a cap."""

    stress: float
    clustering: int  # p, where the distance of the nodes from it is to go as s^p


class Domain(NamedTuple):
    section: Section
    layers: Records[Layer]
    laws: Records[Law]  # one for each layer, and then any walls' own
    kinks: Records[Kink]  # rising within each layer
    edges: Array  # where the first grid must be cut, to resolve the force


class DomainArrays(NamedTuple):
    """A domain as Python hands it over: an array is passed many times as fast as a lone record."""

    sections: Records[Section]
    layers: Records[Layer]
    laws: Records[Law]
    kinks: Records[Kink]
    edges: Array


@inner
def metric(section: Section, x: float) -> float:
    """r^m."""
    if section.power == PLANE:
        return 1.0
    r = section.inner_radius + x
    return r if section.power == AXIAL else r * r


@inner
def lever(section: Section, x: float) -> float:
    """The velocity over the unknown: the radius between cylinders, and otherwise 1."""
    return section.inner_radius + x if section.power == ROTATING else 1.0


@inlined
def body_force(section: Section, layer: Layer, x: float) -> float:
    """f(x)."""
    if layer.force_scale == 0:
        return layer.force
    # The force may jump at the layer's ends, so it is taken just inside them.
    margin = 1e-14 * (1 + section.inner_radius)
    position = section.origin + section.gap * min(max(x, layer.bottom + margin), layer.top - margin)
    varying = call_address(section.force_address, position, section.force_parameters)
    return layer.force + layer.force_scale * varying
