"""A problem's [given] table: the results that may stand in it, and how it is read."""

import re
from collections.abc import Mapping

from fdflow.model.errors import InputError
from fdflow.model.keys import as_list, fits, flattened, read_number
from fdflow.model.results import RESULT_UNITS
from fdflow.model.signals import Signal, read_varying
from fdflow.model.units.conversion import to_si
from fdflow.model.vocabulary import key_named, respelt, unknown_key

# The driving values that fix the total flow, and all those that may be signals.
FLOWS = ("flow_rate", "mass_flow_rate", "mean_velocity")
VARYING_DRIVES = ("pressure_gradient", "pressure_drop", "head_loss", *FLOWS)
SLIP_RESULTS = [name for name in RESULT_UNITS if name.endswith("slip_velocity")]
# The results that a kinematic viscosity fixes without a density.
KINEMATIC_RESULTS = (
    "flow_rate", "mean_velocity", "max_velocity", "max_velocity_position", "head_loss",
    "wall_shear_rate", "reynolds", "darcy_friction_factor", "fanning_friction_factor",
    "kinetic_energy_factor", "momentum_factor", "hydraulic_diameter", "plugs", *SLIP_RESULTS,
)  # fmt: skip
# The results that may be given, with their units. So may each layer's flow rate.
GIVABLE = {
    name: unit
    for name, unit in RESULT_UNITS.items()
    if not name.startswith(("plugs", "thin_film", "hydraulic_diameter", "layers", "times"))
}
_LAYER_FLOW = re.compile(r"layers?\.([0-9]{1,3})\.(.+)", re.IGNORECASE)


def respelt_given(results: object) -> dict[str, object]:
    """[given] in our spelling. A layer's result may be dotted, or in nested tables or a list."""
    if type(results) is dict and results.keys() <= GIVABLE.keys():
        return results
    given: dict[str, object] = {}
    for word, value in respelt(results, GIVABLE).items():
        entries = {word: value}
        if word.partition(".")[0].lower() in ("layer", "layers"):
            listed = as_list(value)
            entries = flattened({word: value if listed is None else dict(enumerate(listed))})
        for name, result in entries.items():
            if match := _LAYER_FLOW.fullmatch(name):
                name = f"layers.{int(match[1])}.{key_named(match[2], ['flow_rate'])}"
            if name in given:
                raise InputError("is given twice; keep one", name)
            given[name] = result
    return given


def read_given(table: object) -> dict[str, float | str | Signal]:
    results = respelt_given(table)
    given: dict[str, float | str | Signal] = {}
    for name, value in results.items():
        unit = GIVABLE[name] if name in GIVABLE else _unit_in_layer(name)
        try:
            if type(value) is not float and name in VARYING_DRIVES:
                given[name] = read_varying(name, value, unit)
            else:
                given[name] = read_number(name, value, unit)
        except InputError:
            if isinstance(value, Mapping) and name not in VARYING_DRIVES:
                remedy = f"only these can: {', '.join(VARYING_DRIVES)}"
                raise InputError(f"cannot be a signal; {remedy}", name) from None
            if name != "pressure_drop" or "pressure_gradient" in results or not fits(value, "Pa/m"):
                raise
            # A drop for each metre is -dp/dz.
            given["pressure_gradient"] = -to_si(value, "Pa/m", name)
    return given


def _unit_in_layer(name: str) -> str:
    if not name.lower().startswith("layer"):
        raise unknown_key(name, GIVABLE)
    if not (match := _LAYER_FLOW.fullmatch(name)) or match[2] != "flow_rate":
        raise InputError("unknown key; write a layer's flow as layers.0.flow_rate", name[:80])
    return GIVABLE["flow_rate"]
