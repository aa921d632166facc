"""The parts of a network: the [[node]], [[pipe]] and [[pump]] tables of a case file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from fdflow.model.editing import Editable
from fdflow.model.errors import InputError
from fdflow.model.keys import (
    NON_NEGATIVE,
    POSITIVE,
    REQUIRED,
    SMALLEST,
    Conflict,
    Key,
    OptionalScalar,
    Range,
    Scalar,
    Table,
    alias,
    as_list,
    checked_number,
    is_unknown,
    key,
    read_number,
)
from fdflow.model.roughness import Rough
from fdflow.model.units.conversion import Number, to_si

FRACTION = Range("above 0 and at most 1 (76 % is 0.76)", SMALLEST, 1.0)
CURVE_SHAPE = 'must be a list of [flow, head] points, such as [[0, "30 m"], ["20 L/s", "22 m"]]'


class Part(Editable):
    """A named part of a network."""

    name: Key[str, str | int] = key(None)

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name not in ("name", "from", "to"):
            return super()._checked(name, value, given)
        if type(value) is int:
            return str(value)
        if not isinstance(value, str) or not value.strip():
            raise InputError(f'must be a name, such as "tank", not {value!r:.40}', name)
        return value


class Node(Part):
    """A junction that loses `demand` (negative for a supply), or a tank at a gauge `pressure`."""

    elevation: Scalar = key("m", default=0.0)
    pressure: OptionalScalar = key("Pa", default=None)
    demand: Scalar = key("m^3/s", default=0.0)

    def _conflicts(self) -> Iterator[Conflict]:
        both = self.pressure is not None and self.demand != 0
        yield both, "demand", "give this or pressure, not both: each one fixes the other"


class Link(Part, more_keys={"from": Key(None)}):
    """A part that joins two nodes. Its flow is positive from `from` to `to`."""

    to: Key[str, str | int] = key(None)

    @property
    def ends(self) -> tuple[str, str]:
        return getattr(self, "from"), self.to

    def _conflicts(self) -> Iterator[Conflict]:
        yield len(set(self.ends)) == 1, "to", "is the same node as from; join two different nodes"


class NetworkPipe(Rough, Link):
    """A pipe. `friction_factor` is Darcy's; `losses` are coefficients or names of fittings."""

    length: Scalar = key("m", POSITIVE)
    diameter: Scalar = key("m", POSITIVE, default=REQUIRED)
    radius: Scalar = alias("diameter", "m", POSITIVE, 2.0)
    friction_factor: OptionalScalar = key("", NON_NEGATIVE, default=None)
    losses: Key[tuple[float | str, ...], Sequence[Number]] = key(None, default=())

    @property
    def hydraulic_diameter(self) -> float:
        return self.diameter

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name != "losses":
            return super()._checked(name, value, given)
        losses = as_list(value)
        return tuple(map(_loss, [value] if losses is None else losses))

    def _assign(self, given: dict[str, object]) -> None:
        super()._assign(given)
        for index, loss in enumerate(self.losses):
            if is_unknown(loss):
                self._unknowns.append(f"losses.{index}")

    def _conflicts(self) -> Iterator[Conflict]:
        yield from super()._conflicts()
        rough = "roughness" in self._inputs or "relative_roughness" in self._inputs
        both = self.friction_factor is not None and rough
        yield both, "friction_factor", "give this (the Darcy factor) or roughness, not both"
        no_loss = self.friction_factor == 0 and not any(self.losses)
        yield no_loss, "friction_factor", "is zero, so nothing resists the flow; add losses"

    def _entries(self) -> dict[str, Table]:
        numbers = {
            str(index): loss
            for index, loss in enumerate(self.losses)
            if is_unknown(loss) or not isinstance(loss, str)
        }
        return {"losses": numbers}

    def _entry_keys(self) -> dict[str, Mapping[str, Key]]:
        return {"losses": dict.fromkeys(self._entries()["losses"], Key("", NON_NEGATIVE))}


def _loss(loss: object) -> float | str:
    """A loss coefficient, "?" or the name of a fitting."""
    if isinstance(loss, str) and re.search(r"[^\W\d]{3}", loss):
        return loss
    return read_number("losses", loss, "", NON_NEGATIVE)


class Pump(Link):
    """A pump with a set `flow_rate`, or a `curve` of (flow, head) points."""

    flow_rate: OptionalScalar = key("m^3/s", NON_NEGATIVE, default=None)
    curve: Key[tuple[tuple[float, float], ...], Sequence[Sequence[Number]]] = key(None, default=())
    efficiency: OptionalScalar = key("", FRACTION, default=None)

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name != "curve":
            return super()._checked(name, value, given)
        rows = [as_list(row) or [] for row in as_list(value) or []]
        if not rows or any(len(row) != 2 for row in rows):
            raise InputError(CURVE_SHAPE, name)
        points = [(_on_curve(flow, "m^3/s"), _on_curve(head, "m")) for flow, head in rows]
        if len(points) == 1 and not all(points[0]):
            raise InputError("a single point is the duty: give a flow and a head above zero", name)
        _check_shape(sorted(points))
        return tuple(sorted(points))

    def _conflicts(self) -> Iterator[Conflict]:
        yield from super()._conflicts()
        is_set = self.flow_rate is not None
        yield is_set and bool(self.curve), "curve", "give this or flow_rate, not both"
        yield not (is_set or self.curve), "curve", "is missing; add it, or a flow_rate (in m^3/s)"


def _on_curve(value: object, unit: str) -> float:
    return checked_number("curve", to_si(value, unit, "curve"), NON_NEGATIVE)


def _check_shape(points: Sequence[tuple[float, ...]]) -> None:
    """The head may rise from shut-off, and be flat in places, but it must end by falling."""
    falling = False
    for before, after in pairwise(points):
        if after[0] == before[0]:
            raise InputError(f"has two heads at {after[0]:g} m^3/s; keep one", "curve")
        if (falling and after[1] > before[1]) or (after is points[-1] and after[1] >= before[1]):
            where = f"from {before[0]:g} to {after[0]:g} m^3/s it does not"
            remedy = 'check the points; for a set head, use flow_rate = "?" and put it in [given]'
            raise InputError(f"the head must fall as the flow rises; {where}: {remedy}", "curve")
        falling |= after[1] < before[1]


PARTS: dict[str, type[Part]] = {"node": Node, "pipe": NetworkPipe, "pump": Pump}
