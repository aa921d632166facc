"""What textbooks and other codes call our keys, and what to say of a word that is no key."""

import functools
from collections.abc import Collection, Mapping

from fdflow.model.errors import InputError
from fdflow.model.results import DRIVES
from fdflow.model.spelling import intended, letters

# Other words for exactly the same quantity, geometry or law. Each is taken in a table that has
# the key, unless it is a key there itself.
SYNONYMS = {
    "diameter": "bore",
    "roughness": "absolute_roughness",
    "inner_diameter": "shaft_diameter journal_diameter piston_diameter",
    "thickness": "film_thickness",
    "speed": "angular_speed angular_velocity rotational_speed",
    "density": "mass_density",
    "specific_gravity": "relative_density",
    "viscosity": "dynamic_viscosity absolute_viscosity coefficient_of_viscosity",
    "plastic_viscosity": "viscosity dynamic_viscosity bingham_viscosity casson_viscosity",
    "yield_stress": "yield_point yield_strength yield_value",
    "consistency": "consistency_index consistency_coefficient flow_consistency_index",
    "flow_index": "flow_behaviour_index flow_behavior_index power_law_index",
    "time_constant": "relaxation_time",
    "min_viscosity": "minimum_viscosity",
    "max_viscosity": "maximum_viscosity",
    "flow_rate": "discharge rate_of_flow volume_flow_rate volumetric_flow_rate",
    "mass_flow_rate": "mass_flow",
    "mean_velocity": "average_velocity bulk_velocity",
    "max_velocity": "maximum_velocity peak_velocity",
    "velocity": "terminal_velocity settling_velocity",
    "pressure_drop": "pressure_loss",
    "head_loss": "loss_of_head friction_head",
    "wall_shear_stress": "wall_stress",
    "reynolds": "reynolds_number",
    "friction_factor": "darcy_friction_factor",
    "pipe": "tube circular_pipe round_pipe capillary",
    "channel": "parallel_plates slit slot",
    "annulus": "concentric_annulus",
    "film": "falling_film",
    "cylinders": "rotating_cylinders journal_bearing",
    "disc": "disk",
    "power_law": "ostwald ostwald_de_waele",
    "bingham": "bingham_plastic",
    "herschel_bulkley": "yield_power_law yield_pseudoplastic ypl",
    "carreau": "bird_carreau carreau_bird",
    "cross": "cross_power_law",
    "oldroyd_b": "maxwell upper_convected_maxwell ucm",
    "ptt": "phan_thien_tanner",
    "mobility": "mobility_factor",
    "table": "tabulated",
    "layer": "layers",
    "slip": "wall_slip",
}

# (words, a key that the table has, the remedy), for words whose value could not be taken as it is.
_ADVICE = [
    ("clearance gap radial_clearance diametral_clearance", "inner_diameter",
     "give inner_diameter and outer_diameter; in a case file, one of them and radial_clearance "
     "or diametral_clearance will do, whichever you mean"),
    ("clearance spacing thickness film_thickness height", "gap", "write gap, from wall to wall"),
    ("half_gap half_height half_width", "gap", "write gap, which is from wall to wall: twice this"),
    ("diameter radius", "inner_diameter", "write inner_diameter or outer_diameter (or _radius)"),
    ("inner_diameter internal_diameter inside_diameter id", "diameter", "write diameter"),
    ("speed rpm omega angular_speed angular_velocity rotational_speed", "inner_speed",
     'write inner_speed (a shaft or a bob) or outer_speed (a cup), as in "900 rpm"'),
    ("rpm omega", "speed", 'write speed, as in "900 rpm"'),
    ("slip_length navier_slip", "slip", 'write slip = { length = "5 um" }'),
    ("speed velocity plate_velocity", "wall_velocity",
     "write wall_velocity for a wall; the fluid's mean_velocity goes in [given]"),
    ("slope grade gradient angle", "inclination",
     'write inclination, upward from horizontal, as in "5 deg", "-2 %" or "1 in 80"'),
    ("specific_weight weight_density unit_weight", "density",
     "divide it by gravity, and give that as density (in kg/m^3)"),
    ("rho mud_weight mw", "density", 'write density, with its unit, as in "10 ppg"'),
    ("sg", "specific_gravity", "write specific_gravity"),
    ("nu", "kinematic_viscosity", "write kinematic_viscosity"),
    ("mu eta", "viscosity", "write viscosity"),
    ("pv mu mu_p", "plastic_viscosity", 'write plastic_viscosity, with its unit, as in "20 cP"'),
    ("yp tau_y tau_0", "yield_stress",
     "write yield_stress, with its unit; OpenFOAM's tau0 is this over the density"),
    ("k", "consistency", "write consistency; OpenFOAM's k is this over the density"),
    ("eta_s mu_s nu viscosity kinematic_viscosity eta_p mu_p nu_m", "polymer_viscosity",
     "write solvent_viscosity and polymer_viscosity, in Pa s; see docs/fluids.md"),
    ("lambda time_constant", "relaxation_time", "write relaxation_time"),
    ("alpha alpha_g", "mobility", "write mobility"),
    ("l l2 b", "extensibility", "write extensibility, which is L^2; see docs/fluids.md"),
    ("zeta xi", "epsilon", "this is the simplified PTT law, with no slip parameter; remove it"),
    ("n", "flow_index", "write flow_index"),
    ("n flow_index", "exponent", "this law has no flow index; see docs/fluids.md for its exponent"),
    ("nu0 nu_inf nu_min nu_max kinematic_viscosity", "max_viscosity",
     "it is kinematic, and this law's keys are dynamic; docs/fluids.md has OpenFOAM's names"),
    ("friction_factor", "darcy_friction_factor",
     "write darcy_friction_factor or fanning_friction_factor, which is a quarter of it"),
    ("fanning_friction_factor coefficient_of_friction friction_coefficient", "friction_factor",
     "write friction_factor, which is Darcy's: four times Fanning's f of 4 f L V^2/(2 g D)"),
    ("pressure pressure_difference dp delta_p", "pressure_drop",
     "write pressure_drop, which is the inlet's pressure less the outlet's"),
    ("pressure_drop_per_length pressure_drop_per_metre pressure_drop_per_meter dpdx dpdz",
     "pressure_gradient", "write pressure_gradient, which is negative for a drop along the flow"),
]  # fmt: skip
_HOMES = {
    "at the top of the file, above the first table": ("gravity", "regime"),
    "in [given]": DRIVES,
    "in [forces]": ("body_force", "acceleration", "drag", "permeability"),
    "in [fluid]": ("model", "density", "specific_gravity", "viscosity", "min_viscosity",
                   "max_viscosity", "papanastasiou_time"),
    "in [geometry]": ("kind", "length", "diameter", "radius", "inclination"),
}  # fmt: skip
# The keys that a value with the wrong kind of unit was likely meant for, with their units.
MISTAKEN_FOR = {
    "viscosity": {"kinematic_viscosity": "m^2/s"},
    "kinematic_viscosity": {"viscosity": "Pa*s"},
    "specific_gravity": {"density": "kg/m^3"},
    "relative_roughness": {"roughness": "m"},
    "flow_rate": {"mass_flow_rate": "kg/s", "mean_velocity": "m/s"},
    "mass_flow_rate": {"flow_rate": "m^3/s"},
    "pressure_drop": {"head_loss": "m"},
    "head_loss": {"pressure_drop": "Pa"},
    "pressure_gradient": {"pressure_drop": "Pa"},
}


@functools.lru_cache(maxsize=256)
def _other_words(keys: tuple[str, ...]) -> dict[str, str]:
    """Each key and each of its synonyms, with the key that it means."""
    synonyms = {word: key for key in keys for word in SYNONYMS.get(key, "").split()}
    return synonyms | {key: key for key in keys}


def key_named(word: object, keys: Collection[str]) -> str:
    """The key that a word is, in any spelling or as a synonym; or else the word."""
    if isinstance(word, str) and word in keys:
        return word
    wanted, words = letters(word), _other_words(tuple(keys))
    return next((key for other, key in words.items() if letters(other) == wanted), str(word))


def respelt(table: object, keys: Collection[str]) -> dict[str, object]:
    """A table with our spelling for each of `keys`. Any other word stays as it is."""
    if not isinstance(table, Mapping):
        raise InputError(f"must be one table of keys, not {table!r:.40}")
    result: dict[str, object] = {}
    for word, value in table.items():
        name = key_named(word, keys)
        if name in result:
            raise InputError("is given twice; keep one", name)
        result[name] = value
    return result


def remedy_for(word: str, keys: Collection[str]) -> str:
    """What to write in place of a word that is none of `keys`."""
    for others, needed, remedy in _ADVICE:
        if needed in keys and letters(word) in map(letters, others.split()):
            return remedy
    words = _other_words(tuple(keys))
    if meant := intended(word, words):
        return f"did you mean '{words[meant]}'?"
    return "use one of: " + ", ".join(keys)


def unknown_key(word: str, keys: Collection[str]) -> InputError:
    """The error for a word that is none of a table's `keys`."""
    if word.endswith("slip") and "slip" not in keys:
        walls = "the [geometry] of a pipe, channel, annulus, film or cylinders"
        return InputError(f"does not belong here; only {walls} takes it", word[:80])
    for home, names in _HOMES.items():
        if word in names and set(names).isdisjoint(keys):
            return InputError(f"does not belong here; put it {home}", word)
    return InputError(f"unknown key; {remedy_for(word, keys)}", word[:80])
