"""Random steady cases with slip, layers, drag and body forces, or with an elastic fluid."""

import math
from collections.abc import Callable
from random import Random

import numpy as np

from verification.campaign.domain import Domain
from verification.campaign.flow_curves import ELASTIC_MODELS, FlowCurve
from verification.campaign.random_cases import _OTHER_DRIVES, _PRESSURES, Trial, _shape
from verification.campaign.random_fluids import Table, as_custom, decades, random_fluid, with_ends
from verification.campaign.reference import GRAVITY
from verification.campaign.section import Section
from verification.campaign.steady_truths import SteadyReference, yield_gradients

FEATURES = ("slip", "layers", "drag", "force")
_SIDES = {"channel": ("lower_", "upper_"), "annulus": ("inner_", "outer_")}
_SIDES["cylinders"] = _SIDES["annulus"]
_OPTIONS = ("papanastasiou_time", "min_viscosity", "max_viscosity")

# Draws a fluid that has about this stress at this rate.
FluidMaker = Callable[[Random, float, float], Table]


def viscous_fluid(rng: Random, stress: float, rate: float, highest_index: float = 2.5) -> Table:
    """Any named law with n from 0.2 up, whose yield stress is at most 0.9 of `stress`."""
    while True:
        seed = rng.random()
        fluid = random_fluid(Random(seed), stress, rate, True)
        n = 1 / fluid["exponent"] if fluid["model"] == "ellis" else fluid.get("flow_index", 1)
        if fluid["model"] == "cross" and fluid["exponent"] < 1:
            n = 1 - fluid["exponent"]
        reached = float(FlowCurve(fluid).stress(np.float64(rate)))
        if 0.2 <= n <= highest_index and fluid.get("yield_stress", 0) < 0.9 * reached:
            return random_fluid(Random(seed), stress * stress / reached, rate, True)


def plastic_fluid(rng: Random, stress: float, rate: float, highest_index: float = 2.5) -> Table:
    """A fluid with a true yield stress."""
    share, n = rng.uniform(0.05, 0.85), with_ends(rng, 0.2, highest_index)
    model = rng.choice(("bingham", "casson", "herschel_bulkley", "herschel_bulkley"))
    rest = {
        "bingham": {"plastic_viscosity": (1 - share) * stress / rate},
        "casson": {"plastic_viscosity": (1 - share**0.5) ** 2 * stress / rate},
        "herschel_bulkley": {"consistency": (1 - share) * stress / rate**n, "flow_index": n},
    }
    return {"model": model, "yield_stress": share * stress, **rest[model]}


def elastic_fluid(rng: Random, stress: float, rate: float) -> Table:
    """With a Weissenberg number of up to 50 at `rate`, and a stress that rises with the rate."""
    model = rng.choice((*ELASTIC_MODELS, "ptt"))
    own: dict[str, Table] = {
        "ptt": {"epsilon": decades(rng, -2.3, -0.3), "form": rng.choice(("linear", "exponential"))},
        "giesekus": {"mobility": with_ends(rng, 0.005, 0.45)},
        "fene_p": {"extensibility": decades(rng, 0.7, 4)},
    }
    solvent = 0.0 if rng.random() < 0.1 else with_ends(rng, 0.02, 0.9)
    fluid: Table = {"model": model, "relaxation_time": with_ends(rng, 0.05, 50) / rate}
    fluid |= {"solvent_viscosity": solvent, "polymer_viscosity": 1 - solvent, **own.get(model, {})}
    if not solvent and (model == "giesekus" or fluid.get("form") == "exponential"):
        # Their stress levels off, so a little more of it would take the rate out of range.
        fluid["solvent_viscosity"] = 0.01
    scale = stress / float(FlowCurve(fluid).stress(np.float64(rate)))
    return fluid | {key: fluid[key] * scale for key in ("solvent_viscosity", "polymer_viscosity")}


class Draft:
    """A case being drawn, with its scales: a wall `stress`, a `speed` and a `drive` in Pa/m."""

    def __init__(self, rng: Random, features: set[str], highest_hartmann: float = 1e3) -> None:
        self.rng, self.features = rng, features
        size, self.stress, self.rate = (decades(rng, *span) for span in ((-4, 0), (-2, 4), (-2, 4)))
        self.geometry = _shape(rng, size)
        while not 1e-2 < self.geometry.get("inner_diameter", size / 2) / size < 0.995:
            self.geometry = _shape(rng, size)
        section = Section.of(self.geometry, 0)
        self.kind, self.start, self.gap = section.kind, float(section.start), float(section.gap)
        if self.kind == "cylinders":
            features -= {"drag", "force"}
        self.hartmann = with_ends(rng, 0.3, highest_hartmann) if "drag" in features else 0.0
        self.speed = self.rate * self.gap / (2 + self.hartmann)
        self.drive = self.stress * (1 / float(section.hydraulic_radius) + self.hartmann / self.gap)
        self.case: Table = {"geometry": self.geometry}
        self.tags = [self.kind]
        self.variable = "y" if section.is_flat else "r"

    @property
    def fluids(self) -> list[Table]:
        return [layer["fluid"] for layer in self.case.get("layer", [self.case])]

    def fill(self, make: FluidMaker, density: float) -> None:
        """Add the fluids, and the slip and the drag."""
        rng = self.rng
        count = rng.choice((2, 2, 3, 4)) if "layers" in self.features else 1
        fluids = [
            make(rng, self.stress, self.rate * decades(rng, -1, 1) ** min(i, 1))
            for i in range(count)
        ]
        for fluid in fluids:
            fluid["density"] = density * decades(rng, -0.3, 0.3)
            self.tags += [fluid["model"], *(key for key in _OPTIONS if key in fluid)]
        if count == 1:
            self.case["fluid"] = fluids[0]
        else:
            shares = [decades(rng, -1.5, 0) for _ in fluids]
            rng.shuffle(fluids)
            self.case["layer"] = [
                {"thickness": self.gap * share / sum(shares), "fluid": fluid}
                for share, fluid in zip(shares, fluids, strict=True)
            ]
            del self.case["layer"][-1]["thickness"]
            self.tags.append("layers")
        if "slip" in self.features:
            self._add_slip()
        if self.hartmann:
            self._add_drag()

    def _add_drag(self) -> None:
        drag = self.hartmann**2 * self.stress / (self.rate * self.gap**2)
        fluid = self.case.get("fluid", {})
        is_porous = fluid.keys() == {"model", "viscosity", "density"} and self.rng.random() < 0.5
        self.case["forces"] = (
            {"permeability": fluid["viscosity"] / drag} if is_porous else {"drag": drag}
        )
        self.tags.append("thin_hartmann_layer" if self.hartmann > 30 else "drag")

    def _add_slip(self) -> None:
        rng, sides = self.rng, _SIDES.get(self.kind, ())
        prefixes = rng.choice([("",), sides, sides[:1], sides[1:]]) or ("",)
        # With no drag, some wall must hold the fluid.
        may_be_free = bool(self.hartmann) or (prefixes != ("",) and self.kind != "cylinders")
        for prefix in prefixes:
            style = rng.choice(("slip_length", "slip_law", "slip_threshold", "free"))
            if style == "free" and may_be_free:
                self.geometry[f"{prefix}slip"], may_be_free = "free", False
            elif style in ("free", "slip_length"):
                style, length = "slip_length", self.speed / self.rate * decades(rng, -3, 1)
                self.geometry[f"{prefix}slip"] = {"length": length}
            else:
                self.geometry[f"{prefix}slip"] = self._slip_law(style == "slip_threshold")
            self.tags.append(style)

    def _slip_law(self, has_threshold: bool) -> Table:
        rng = self.rng
        exponent = rng.choice((1.0, with_ends(rng, 0.5, 3.0)))
        law = {"coefficient": self.speed * decades(rng, -2, 1) / self.stress**exponent}
        if exponent != 1:
            law["exponent"] = exponent
        if has_threshold:
            law["threshold"] = self.stress * decades(rng, -1.5, 0.1)
        return law

    def add_force(self, size: float, in_time: str = "") -> None:
        """A force of about `size` N/m³, uniform or not, times the factor `in_time`."""
        rng = self.rng
        key = rng.choice(("body_force", "body_force", "acceleration"))
        size /= self.fluids[0]["density"] if key == "acceleration" else 1
        x = f"(({self.variable} - {self.start!r})/{self.gap!r})"
        shape = rng.choice(
            (
                "",
                f"*cos({rng.uniform(0.5, 12):.3f}*{x} + {rng.uniform(0, 6):.3f})",
                f"*({rng.uniform(-1, 1):.3f} + {x}^{rng.choice((1, 2, 3))})",
                f"*3*exp({rng.uniform(2, 20):.3f}*({x} - 1))",
            )
        )
        self.case.setdefault("forces", {})[key] = (
            f"{size!r}{shape}{in_time}" if shape or in_time else size
        )
        self.tags.append("varying_force" if shape else "uniform_force")

    def positions(self) -> list[float]:
        rng = self.rng
        shares = (decades(rng, -4, -1), rng.random(), rng.random(), 1 - decades(rng, -4, -1))
        return [self.start + self.gap * share for share in shares]

    def write_as_custom(self, chance: float) -> None:
        """Turn some of the named laws into expressions."""
        for holder in self.case.get("layer", [self.case]):
            is_named_only = holder["fluid"]["model"] in ELASTIC_MODELS
            is_named_only |= "permeability" in self.case.get("forces", ())
            if self.rng.random() < chance and not is_named_only:
                holder["fluid"] = as_custom(self.rng, holder["fluid"])
                self.tags.append("custom")


def _move_walls(draft: Draft) -> None:
    rng, geometry = draft.rng, draft.geometry
    speed = rng.choice((1, -1)) * draft.speed * decades(rng, -1, 0.7)
    if draft.kind == "cylinders":
        turn = speed / (draft.start + draft.gap)
        inner = turn * rng.choice((1, 1, 0, rng.random(), -decades(rng, -1, 1)))
        geometry.update(inner_speed=inner, outer_speed=inner - turn)
    elif draft.kind == "film":
        if rng.random() < 0.6:
            geometry["surface_stress"] = draft.stress * rng.uniform(-1.5, 1.5)
            draft.tags.append("surface_stress")
    elif draft.kind != "pipe" and rng.random() < 0.3 and "free" not in geometry.values():
        geometry["wall_velocity"] = speed
        if rng.random() < 0.25:
            geometry["other_wall_velocity"] = speed * rng.uniform(-2, 0.9)
        draft.tags.append("moving_wall")


def _push(draft: Draft) -> None:
    """Add the forces, the slope and the pressure."""
    rng, geometry = draft.rng, draft.geometry
    drive = rng.choice((1, 1, -1)) * draft.drive
    if "force" in draft.features:
        draft.add_force(drive * rng.choice((1, 1, -1)) * decades(rng, -1, 0.2))
    is_driven = "force" in draft.features or "surface_stress" in geometry
    is_left_out = (is_driven or "wall_velocity" in geometry) and rng.random() < 0.25
    if draft.kind == "film":
        geometry["inclination"] = 0.0
        if not is_left_out:
            geometry["inclination"] = -math.copysign(rng.uniform(0.3, 1.5), drive)
        return
    if rng.random() < (0.5 if "layers" in draft.features else 0.15):
        geometry["inclination"] = rng.uniform(-1.5, 1.5)
        draft.tags.append("slope")
    if not is_left_out:
        _give_pressure(draft, drive)


def _give_pressure(draft: Draft, drive: float) -> None:
    """Give a gradient, a drop or a head loss: one that drives by `drive`, or one near yield."""
    rng, geometry = draft.rng, draft.geometry
    domain = Domain(draft.case)
    weight = float(domain.lift * domain.densities.mean())
    gradient = -drive - weight
    if "wall_velocity" not in geometry and (held := yield_gradients(domain)) and rng.random() < 0.4:
        excess = rng.choice((1, 1, -1)) * with_ends(rng, 1e-3, 0.5) * (held[1] - held[0]) / 2
        gradient = held[0] - excess if drive > 0 else held[1] + excess
        draft.tags.append("near_yield")
    values = {"pressure_gradient": gradient, "pressure_drop": -gradient * geometry["length"]}
    if "fluid" in draft.case:
        head = -(gradient + weight) * geometry["length"] / (domain.densities[0] * GRAVITY)
        values["head_loss"] = float(head)
    name = rng.choice([name for name in _PRESSURES if name in values])
    if name == "head_loss" and "force" in draft.features:
        name = "pressure_drop"  # A head loss may or may not count the force, and is refused.
    draft.case["given"] = {name: values[name]}


def _other_drive(draft: Draft, reference: SteadyReference) -> str | None:
    """Half the time, a result to give in the pressure's place, where it fixes one pressure."""
    name = draft.rng.choice(_OTHER_DRIVES)
    if "given" not in draft.case or not reference.is_sheared or draft.rng.random() < 0.5:
        return None
    is_unique = reference.runs_forward and "wall_velocity" not in draft.geometry
    if name == "wall_shear_stress":
        is_unique &= reference.truths[name].value > 1e-3 * draft.stress
    if is_unique or name in ("mass_flow_rate", "mean_velocity"):
        return name
    return "flow_rate"


def steady_trial(rng: Random, index: int, features: set[str], make: FluidMaker) -> Trial:
    draft = Draft(rng, features)
    draft.fill(make, draft.drive / GRAVITY)
    _move_walls(draft)
    if draft.kind != "cylinders":
        _push(draft)
    positions = draft.positions()
    reference = SteadyReference(draft.case, positions)
    truths = reference.truths
    if name := _other_drive(draft, reference):
        truths = reference.truths_given(name)
        draft.case["given"] = {name: float(truths[name].value)}
    draft.tags += draft.case.get("given", ())
    if reference.is_at_rest:
        draft.tags.append("no_flow")
    elif "plugs" in truths and np.diff(truths["plugs"].value)[::2].sum() > 0.999999 * draft.gap:
        draft.tags.append("sliding_plug")
    draft.write_as_custom(0.12)
    tags = list(dict.fromkeys(draft.tags))
    return Trial(index, draft.case, with_ends(rng, 1e-10, 1e-3), positions, tags, truths)


def some_features(rng: Random, chance: float) -> set[str]:
    return {feature for feature in FEATURES if rng.random() < chance}


def draw_walls(rng: Random, index: int) -> Trial:
    features = some_features(rng, 0.25) | {rng.choice(FEATURES)}
    return steady_trial(
        rng, index, features, plastic_fluid if rng.random() < 0.25 else viscous_fluid
    )
