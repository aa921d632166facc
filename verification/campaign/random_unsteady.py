"""Random cases in time, and random cases of elastic fluids."""

import contextlib
import functools
import math
from random import Random

from verification.campaign.domain import Domain
from verification.campaign.extended import NoReferenceError
from verification.campaign.galerkin import is_smooth, truths_in_time
from verification.campaign.random_cases import Trial
from verification.campaign.random_fluids import Table, decades, with_ends
from verification.campaign.random_walls import (
    Draft,
    FluidMaker,
    elastic_fluid,
    plastic_fluid,
    some_features,
    steady_trial,
    viscous_fluid,
)

_HISTORIES = ("from_rest", "from_rest", "periodic", "periodic", "from_steady", "from_profile")
_PRESSURES = ("pressure_gradient", "pressure_gradient", "pressure_drop")


def smooth_fluid(rng: Random, stress: float, rate: float) -> Table:
    """A Newtonian or Carreau fluid, gentle enough for spectral elements."""
    if rng.random() < 0.35:
        return {"model": "newtonian", "viscosity": stress / rate}
    n, knee, floor = with_ends(rng, 0.2, 2), decades(rng, -0.7, 0.5), rng.choice((0, 0.05, 0.3))
    rest = stress / rate / (floor + (1 - floor) * (1 + knee**2) ** ((n - 1) / 2))
    viscosities = {"zero_shear_viscosity": rest, "infinite_shear_viscosity": floor * rest}
    return {"model": "carreau", **viscosities, "time_constant": knee / rate, "flow_index": n}


class History:
    """The course of a run. `span` is its end or its period, and `womersley` the Womersley number
    of its signal, on the radius or the half-gap."""

    def __init__(self, draft: Draft, name: str, diffusion: float, memory: float) -> None:
        self.draft, self.name, rng = draft, name, draft.rng
        self.span = max(diffusion, memory) * decades(rng, -1.3, 0.5)
        if name == "stop_and_restart":
            self.span = diffusion * decades(rng, 0.2, 1)
        self.period = self.span / rng.uniform(0.5, 2.5)
        if name == "periodic":
            highest = 8 if memory else 30
            self.span = self.period = 2 * math.pi * diffusion / with_ends(rng, 0.5, highest) ** 2
        self.womersley = math.sqrt(2 * math.pi * diffusion / self.period)

    def signal(self, mean: float, swing: float) -> float | Table:
        """A signal about `mean`, that strays from it by about `swing`."""
        rng = self.draft.rng
        styles = ["cosine", "cosine", "table", "expression"]
        style = rng.choice(styles if self.name == "periodic" else [*styles, "step", "step"])
        if self.name == "stop_and_restart":
            shares = (0, rng.uniform(0.02, 0.1), rng.uniform(0.5, 0.7), rng.uniform(0.71, 0.9), 1)
            values = (1, 0, 0, *[rng.choice((1.1, 1.1, -1))] * 2)
            return {"time": [self.span * s for s in shares], "value": [mean * v for v in values]}
        self.draft.tags.append(style)
        if style == "step":
            return mean or swing
        if style == "cosine":
            phase = rng.uniform(0, 2 * math.pi)
            return {"mean": mean, "amplitude": swing, "period": self.period, "phase": phase}
        return self._table(mean, swing) if style == "table" else self._expression(mean, swing)

    def _table(self, mean: float, swing: float) -> Table:
        rng = self.draft.rng
        shares = [0, *sorted(rng.random() for _ in range(rng.randint(1, 4))), 1]
        values = [mean + swing * rng.uniform(-1, 1) for _ in shares]
        table: Table = {"time": [self.span * share for share in shares], "value": values}
        if self.name == "periodic":
            values[-1], table["period"] = values[0], self.span
        return table

    def _expression(self, mean: float, swing: float) -> Table:
        angle, level = f"{2 * math.pi / self.period!r}*t", mean or swing
        texts = [f"{mean!r} + {swing!r}*sin({angle})*exp(cos({angle}) - 0.5)"]
        if self.name != "periodic":
            texts += [f"{level!r}*(1 - exp(-({angle})^2))", f"{level!r}*tanh({angle})"]
        return {"expression": self.draft.rng.choice(texts)}

    def table(self) -> Table:
        """The case's [time]."""
        draft, rng = self.draft, self.draft.rng
        times = [self.span * (i + rng.uniform(0.3, 0.95)) / 5 for i in range(5)]
        time: Table = {"period" if self.name == "periodic" else "end": self.span, "times": times}
        if self.name == "from_profile":
            x = f"{math.pi / draft.gap!r}*({draft.variable} - {draft.start!r})"
            shapes = {"pipe": f"cos({x}/2)", "film": f"sin({x}/2)"}
            shape = shapes.get(draft.kind, f"sin({rng.choice((1, 2))}*{x})")
            time["initial"] = {"velocity": f"{draft.speed * rng.uniform(-1, 1)!r}*{shape}"}
        return time


def _drive(history: History) -> Table:
    """Add the signal that drives the flow, and return any `initial` that goes with it."""
    draft, rng, geometry = history.draft, history.draft.rng, history.draft.geometry
    is_steady = history.name in ("from_steady", "stop_and_restart")
    sign, alpha = rng.choice((1, 1, -1)), history.womersley
    share = 1 if is_steady else rng.choice((0, 1, 1, rng.random()))
    speed = sign * draft.speed / (1 + alpha / 4)
    if draft.kind == "film":
        geometry["inclination"] = -sign * 0.5
        draft.case["gravity"] = draft.drive / (draft.fluids[0]["density"] * math.sin(0.5))
        if history.name == "periodic" or rng.random() < 0.5:
            draft.add_force(
                draft.drive * (1 + alpha / 4), f"*sin({2 * math.pi / history.period!r}*t)"
            )
        if rng.random() < 0.3:
            geometry["surface_stress"] = draft.stress * rng.uniform(-1, 0.5)
        return {}
    if draft.kind == "cylinders":
        turn = speed / (draft.start + draft.gap)
        geometry[rng.choice(("inner_speed", "inner_speed", "outer_speed"))] = history.signal(
            share * turn, turn
        )
        return {}
    can_slide = draft.kind != "pipe" and "free" not in geometry.values() and not is_steady
    if can_slide and rng.random() < 0.3:
        geometry["wall_velocity"] = history.signal(share * speed, speed)
        draft.tags.append("moving_wall")
        if rng.random() < 0.5:
            draft.case["given"] = {"pressure_gradient": -draft.drive * rng.uniform(-1, 1)}
        return {}
    may_give_flow = history.name in ("from_rest", "periodic", "from_steady")
    name = rng.choice((*_PRESSURES, "flow_rate", "mean_velocity") if may_give_flow else _PRESSURES)
    if name in _PRESSURES:
        level = sign * draft.drive * (geometry["length"] if name == "pressure_drop" else -1)
        swing = level * (1 + alpha / 4) * rng.uniform(0.3, 1)
    else:
        level = speed / 2 * (Domain(draft.case).area if name == "flow_rate" else 1)
        swing = level * rng.uniform(0.3, 1.5)
    draft.tags.append(name)
    if history.name == "from_steady" and name in _PRESSURES and rng.random() < 0.5:
        draft.case["given"] = {name: 0.0}
        draft.tags.append("stopping")
    else:
        draft.case["given"] = {name: history.signal(share * level, swing)}
    return {"initial": {"given": {name: level * rng.uniform(0.8, 1.2)}}} if is_steady else {}


def unsteady_trial(rng: Random, index: int, make: FluidMaker, history_name: str) -> Trial:
    """Its truths are empty where spectral elements do not reach 1e-7."""
    draft = Draft(rng, some_features(rng, 0.17), highest_hartmann=20)
    while draft.kind != "pipe" and 0 < draft.start < 0.1 * draft.gap:
        draft = Draft(rng, draft.features, highest_hartmann=20)
    draft.fill(make, 1.0)
    # The density sets the time that momentum takes to diffuse across the gap.
    memory = max(fluid.get("relaxation_time", 0.0) for fluid in draft.fluids)
    diffusion = memory * decades(rng, -1, 1.5) if memory else decades(rng, -1, 1.5) / draft.rate
    depth = draft.gap if draft.kind in ("pipe", "film") else draft.gap / 2
    for fluid in draft.fluids:
        fluid["density"] *= draft.stress / draft.rate * diffusion / depth**2
    if draft.kind in ("film", "cylinders") and history_name == "from_steady":
        history_name = "from_rest"
    if draft.kind == "film" and history_name == "stop_and_restart":
        history_name = "periodic"
    if memory and history_name == "from_profile":
        history_name = "from_rest"
    history = History(draft, history_name, diffusion, memory)
    initial = _drive(history)
    if "force" in draft.features and draft.kind != "film":
        pulse = "" if initial else rng.choice(("", f"*cos({2 * math.pi / history.period!r}*t)"))
        draft.add_force(draft.drive * rng.uniform(-0.5, 0.5), pulse)
    draft.case["time"] = history.table() | initial
    positions, truths = draft.positions(), {}
    if is_smooth(Domain(draft.case)):
        with contextlib.suppress(NoReferenceError):
            truths = truths_in_time(draft.case, positions, draft.speed / (1 + history.womersley))
    draft.write_as_custom(0.08)
    tags = list(dict.fromkeys([history_name, *draft.tags]))
    rtol = with_ends(rng, 1e-8 if truths else 1e-6, 1e-3)
    return Trial(index, draft.case, rtol, positions, tags, truths)


def draw_unsteady(rng: Random, index: int) -> Trial:
    choice = rng.random()
    if choice < 0.5:
        return unsteady_trial(rng, index, smooth_fluid, rng.choice(_HISTORIES))
    if choice < 0.7:
        make = functools.partial(viscous_fluid, highest_index=2)
        return unsteady_trial(rng, index, make, rng.choice(_HISTORIES))
    make = functools.partial(plastic_fluid, highest_index=2)
    return unsteady_trial(rng, index, make, rng.choice((*_HISTORIES, *["stop_and_restart"] * 3)))


def draw_elastic(rng: Random, index: int) -> Trial:
    """Even indices are steady, and odd ones in time."""
    if index % 2:
        # Fewer are periodic, as the reference takes ten times as long over those.
        history = rng.choice(
            ("from_rest", "from_rest", "from_rest", "from_steady", "from_steady", "periodic")
        )
        return unsteady_trial(rng, index, elastic_fluid, history)
    return steady_trial(rng, index, some_features(rng, 0.15), elastic_fluid)
