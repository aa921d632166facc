"""Minor losses: each pipe's loss coefficient, on its own velocity head, in each direction."""

from collections import defaultdict
from collections.abc import Callable
from typing import Literal, NamedTuple

from fluids import fittings

from fdflow.model.errors import InputError, suggest
from fdflow.model.network import Network
from fdflow.model.network_parts import Link, NetworkPipe

# Crane's coefficients against the diameter, for fittings that are the same both ways. Valves are
# fully open and of full bore.
_TWO_WAY: dict[str, Callable[[float], float]] = {
    "elbow": lambda d: fittings.bend_rounded_Crane(d, 90.0, bend_diameters=1.0),
    "long_elbow": lambda d: fittings.bend_rounded_Crane(d, 90.0, bend_diameters=1.5),
    "elbow_45": lambda d: fittings.bend_rounded_Crane(d, 45.0, bend_diameters=1.5),
    "valve": lambda d: fittings.K_gate_valve_Crane(d, d, 0.0),
    "gate_valve": lambda d: fittings.K_gate_valve_Crane(d, d, 0.0),
    "globe_valve": lambda d: fittings.K_globe_valve_Crane(d, d),
    "angle_valve": lambda d: fittings.K_angle_valve_Crane(d, d, style=1),
    "ball_valve": lambda d: fittings.K_ball_valve_Crane(d, d, 0.0),
    "butterfly_valve": fittings.K_butterfly_valve_Crane,
}
_STEPS = ("sudden_expansion", "sudden_contraction")
FITTINGS = ("entrance", "exit", *_TWO_WAY, *_STEPS)
# Crane's factors follow the friction of steel pipe, which `fluids` fits over these diameters.
_FITTED_DIAMETERS = (1e-3, 10.0)


def fitting_name(text: str) -> str:
    return "_".join(text.lower().replace("-", " ").replace("enlargement", "expansion").split())


class Losses(NamedTuple):
    """A pipe's loss coefficients, each for forward flow and for reverse flow.

    Of the `total`, some is known to be lost at the pipe's `from` end, and some at its `to` end.
    """

    total: tuple[float, float]
    at_from: tuple[float, float]
    at_to: tuple[float, float]


class _Fitting(NamedTuple):
    forward: float
    reverse: float
    end: Literal["from", "to", None] = None


def loss_coefficients(network: Network) -> list[Losses]:
    """The losses of each pipe."""
    links_at = defaultdict(list)
    for link in network._links:
        for end in link.ends:
            links_at[end].append(link)
    tanks = {node.name for node in network.node if node.pressure is not None}
    losses = []
    for pipe in network.pipe:
        neighbours = [None if end in tanks else _next(pipe, links_at[end]) for end in pipe.ends]
        try:
            found = [_fitting(loss, pipe.diameter, *neighbours) for loss in pipe.losses]
        except InputError as error:
            raise error.within(f"pipe.{pipe.name}.losses") from None
        at_from, at_to = ([each for each in found if each.end == end] for end in ("from", "to"))
        losses.append(Losses(_summed(found), _summed(at_from), _summed(at_to)))
    return losses


def _summed(found: list[_Fitting]) -> tuple[float, float]:
    return float(sum(each.forward for each in found)), float(sum(each.reverse for each in found))


def _next(pipe: NetworkPipe, links: list[Link]) -> float | None:
    """The diameter of the one other pipe at a node, if that is all there is."""
    if len(links) != 2:
        return None
    other = links[1] if links[0] is pipe else links[0]
    return other.diameter if isinstance(other, NetworkPipe) else None


def _fitting(
    loss: float | str, diameter: float, before: float | None, after: float | None
) -> _Fitting:
    if not isinstance(loss, str):
        return _Fitting(loss, loss)
    name = fitting_name(loss)
    if name in _TWO_WAY:
        smallest, largest = _FITTED_DIAMETERS
        coefficient = _TWO_WAY[name](min(max(diameter, smallest), largest))
        return _Fitting(coefficient, coefficient)
    if name in _STEPS:
        return _step(name, diameter, before, after)
    entering, leaving = fittings.entrance_sharp(method="Crane"), fittings.exit_normal()
    if name not in ("entrance", "exit"):
        raise InputError(f"'{loss:.40}' is not a number or a fitting; {suggest(name, FITTINGS)}")
    if name == "entrance":
        return _Fitting(entering, leaving, "from")
    return _Fitting(leaving, entering, "to")


def _step(name: str, diameter: float, before: float | None, after: float | None) -> _Fitting:
    """A change of bore at one end of the pipe. Reverse flow meets the opposite fitting."""
    widens = name == "sudden_expansion"
    ends: dict[Literal["from", "to"], tuple[float | None, float | None]]
    ends = {"from": (before, diameter), "to": (diameter, after)}
    steps = [
        (min(first, second), max(first, second), end)
        for end, (first, second) in ends.items()
        if first and second and first != second and (second > first) == widens
    ]
    if len(steps) != 1:
        change = "widen" if widens else "narrow"
        raise InputError(
            f"{name} needs the bore to {change} at just one end of this pipe, where it meets a "
            "single other pipe; list it on that other pipe, or give its coefficient as a number"
        )
    narrow, wide, end = steps[0]
    to_own_velocity = (diameter / narrow) ** 4
    expansion = fittings.diffuser_sharp(narrow, wide) * to_own_velocity
    contraction = fittings.contraction_sharp(wide, narrow, method="Crane") * to_own_velocity
    if widens:
        return _Fitting(expansion, contraction, end)
    return _Fitting(contraction, expansion, end)
