"""Random fluids, each scaled so that its features lie near the rates of the flow."""

from random import Random
from typing import Any

import numpy as np

from verification.campaign.extended import Real
from verification.campaign.laws import YIELD_LAWS, Law

Table = dict[str, Any]

# Each law's stress as a user would type it. Y is the yield term.
_STRESS = {
    "newtonian": "viscosity_*g",
    "power_law": "consistency*g^flow_index",
    "bingham": "Y + plastic_viscosity*g",
    "herschel_bulkley": "Y + consistency*g^flow_index",
    "casson": "(Y + sqrt(plastic_viscosity*g))^2",
    "sisko": "infinite_shear_viscosity*g + consistency*g^flow_index",
}
_PLATEAU_SHARE = {
    "carreau": "(1 + (time_constant*g)^2)^((flow_index - 1)/2)",
    "carreau_yasuda": "(1 + (time_constant*g)^exponent)^((flow_index - 1)/exponent)",
    "cross": "1/(1 + (time_constant*g)^exponent)",
    "powell_eyring": "asinh(time_constant*g)/(time_constant*g)",
}
_RATE = {
    "ellis": "stress*(1 + (stress/half_stress)^(exponent - 1))/zero_shear_viscosity",
    "herschel_bulkley": "(max(stress - yield_stress, 0)/consistency)^(1/flow_index)",
}
MODELS = (*_STRESS, *_PLATEAU_SHARE, "ellis")
_CAPS = ("min_viscosity", "max_viscosity")


def decades(rng: Random, low: float, high: float) -> float:
    """Log-uniform from 10^low to 10^high."""
    return 10 ** rng.uniform(low, high)


def with_ends(rng: Random, low: float, high: float) -> float:
    """Log-uniform from low to high, but at an end one time in ten."""
    if rng.random() < 0.1:
        return rng.choice((low, high))
    return low * (high / low) ** rng.random()


def random_fluid(rng: Random, stress: float, rate: float, is_ordinary: bool) -> Table:
    """A named law whose stress at `rate` is of the order of `stress`."""
    model = rng.choice((*MODELS, "herschel_bulkley", "power_law"))
    fluid = {"model": model, **_parameters(rng, model, stress, rate)}
    if model in YIELD_LAWS and rng.random() < 0.3:
        time = with_ends(rng, 1e-2, 1e8) if is_ordinary else decades(rng, -1, 10) / rate
        fluid["papanastasiou_time"] = time
    if rng.random() < 0.25:
        # Caps near viscosities that the law takes in the flow, so that most of them bind.
        rates = np.array([rate * decades(rng, low, 0.3) for low in (-6, -1.5)], dtype=Real)
        found = sorted(
            float(mu) * decades(rng, -0.1, 0.1) for mu in Law(fluid).stress(rates) / rates
        )
        caps = dict(zip(_CAPS, sorted(found), strict=True))
        fluid.update({name: caps[name] for name in rng.choice((_CAPS[:1], _CAPS[1:], _CAPS))})
    return fluid


def _parameters(rng: Random, model: str, stress: float, rate: float) -> Table:
    n, viscosity = with_ends(rng, 0.05, 4.0), stress / rate
    # How far the stress at `rate` is above the yield stress.
    excess = with_ends(rng, 1e-4, 1e3)
    yield_stress = stress / excess
    if model == "newtonian":
        return {"viscosity": viscosity}
    if model == "bingham":
        return {"yield_stress": yield_stress, "plastic_viscosity": viscosity}
    if model == "casson":
        plastic = yield_stress * ((1 + excess) ** 0.5 - 1) ** 2 / rate
        return {"yield_stress": yield_stress, "plastic_viscosity": plastic}
    if model == "ellis":
        half = stress * decades(rng, -3 * min(n, 1), 1)
        return {"zero_shear_viscosity": viscosity, "half_stress": half, "exponent": 1 / n}
    if model in _STRESS:
        extra = {
            "herschel_bulkley": {"yield_stress": yield_stress},
            "sisko": {"infinite_shear_viscosity": viscosity * decades(rng, -5, 2)},
        }
        return {"consistency": stress / rate**n, "flow_index": n, **extra.get(model, {})}
    shape = {
        "carreau": {"flow_index": n},
        "carreau_yasuda": {"flow_index": n, "exponent": with_ends(rng, 0.3, 8.0)},
        "cross": {"exponent": rng.uniform(0.1, 0.95)},
    }.get(model, {})
    plateau_ratio = rng.choice((0.0, decades(rng, -7, -0.3), decades(rng, -3, -0.3)))
    if model == "cross" and rng.random() < 0.2:
        plateau_ratio, shape = decades(rng, 0.1, 2), {"exponent": rng.uniform(0.3, 3)}
    return {
        "zero_shear_viscosity": viscosity,
        "infinite_shear_viscosity": viscosity * plateau_ratio,
        "time_constant": decades(rng, -2, 6) / rate,
        **shape,
    }


def as_custom(rng: Random, fluid: Table) -> Table:
    """The same fluid as an expression. Its caps stay keys, or become kinks of min and max."""
    model = fluid["model"]
    kept = {"density", *(() if rng.random() < 0.7 else _CAPS)} & fluid.keys()
    parameters = {name: v for name, v in fluid.items() if name not in kept and name != "model"}
    if "viscosity" in parameters:
        parameters["viscosity_"] = parameters.pop("viscosity")
    is_sharp = "papanastasiou_time" not in fluid
    if model == "ellis" or (model in _RATE and is_sharp and rng.random() < 0.3):
        form, text, limits = (
            "shear_rate",
            _RATE[model],
            ("min({}, stress/{})", "max({}, stress/{})"),
        )
    elif model in _PLATEAU_SHARE:
        drop = "(zero_shear_viscosity - infinite_shear_viscosity)"
        form, text = "viscosity", f"infinite_shear_viscosity + {drop}*{_PLATEAU_SHARE[model]}"
        limits = ("max({}, {})", "min({}, {})")
    else:
        form, text = "stress", _STRESS[model].replace("Y", _yield_term(rng, model, is_sharp))
        limits = ("max({}, {}*g)", "min({}, {}*g)")
    for cap, limit in zip(_CAPS, limits, strict=True):
        text = limit.format(text, cap) if cap in parameters else text
    law = {form: text.replace("*g", "*shear_rate"), "parameters": parameters}
    return {"model": "custom", **law, **{name: fluid[name] for name in sorted(kept)}}


def _yield_term(rng: Random, model: str, is_sharp: bool) -> str:
    term, argument = "yield_stress", "papanastasiou_time*g"
    if model == "casson":
        term, argument = f"sqrt({term})", f"sqrt({argument})"
    if is_sharp:
        return term
    return rng.choice((f"{term}*(1 - exp(-{argument}))", f"-{term}*expm1(-{argument})"))
