"""The usual symbols, each defined in terms of a case's keys and results."""

import re
from collections.abc import Iterable, Mapping

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError, suggest
from fdflow.model.expression import CONSTANTS, Expression, normal_name, parse_expression
from fdflow.model.fluid import FLUIDS
from fdflow.model.geometry import GEOMETRIES
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.verify.check.notation import listed_spelling, plain_notation
from fdflow.verify.check.quantities import PROFILE
from fdflow.verify.check.round_off import evaluate_text

# Symbols with spaces between them mean the same. Where several tables define one, the last wins.
_EVERYWHERE = {
    "radius": "diameter/2", "inner_radius": "inner_diameter/2", "outer_radius": "outer_diameter/2",
    "radius_ratio": "inner_diameter/outer_diameter", "specific_gravity": "density/1000",
    "kinematic_viscosity": "mu/density",
    "R": "radius", "D d": "diameter", "Ri": "inner_radius", "Ro": "outer_radius",
    "Di": "inner_diameter", "Do": "outer_diameter", "kappa": "radius_ratio", "H": "gap",
    "W": "width", "L": "length", "theta": "inclination", "eps": "roughness", "g": "gravity",
    "U": "wall_velocity",
    "rho": "density", "mu": "viscosity", "nu": "kinematic_viscosity", "K": "consistency",
    "n": "flow_index", "tau_y tau_0": "yield_stress", "mu_0 mu0": "zero_shear_viscosity",
    "mu_inf": "infinite_shear_viscosity", "lambda": "time_constant", "a": "exponent",
    "tau_half": "half_stress",
    "G": "-pressure_gradient", "dp": "pressure_drop", "Q": "flow_rate", "V": "mean_velocity",
    "u_max": "max_velocity", "tau_w": "wall_shear_stress", "Re": "reynolds",
    "f": "darcy_friction_factor", "T": "torque", "F": "force",
    "velocity u": PROFILE + "velocity", "stress tau": PROFILE + "stress",
    "shear_rate": PROFILE + "shear_rate", "viscosity": "stress/shear_rate",
}  # fmt: skip
_RING = {"H gap": "(outer_diameter - inner_diameter)/2", "r": "position", "y": "r - Ri"}
_OF_GEOMETRY = {
    "pipe": {"r": "position", "rp plug_radius": "plug_end", "A": "pi*R^2", "Dh": "diameter"},
    "channel": {"y": "position", "A": "gap*width", "Dh": "2*gap"},
    "film": {"H delta": "thickness", "y": "position", "A": "H*width", "Dh": "4*thickness"},
    "annulus": {**_RING, "R": "outer_radius", "A": "pi*H*(Ro + Ri)", "Dh": "2*H"},
    "cylinders": {
        **_RING, "omega_i": "inner_speed", "omega_o": "outer_speed",
        "rp plug_radius": "plug_start", "angular_velocity": "u/r",
    },
    "disc": {"R": "outer_radius", "D d": "outer_diameter", "omega": "speed"},
    "dashpot": {**_RING, "U V": "velocity", "G": "pressure_drop/length"},
    "sphere": {"U V": "velocity", "rho_s": "sphere_density"},
}  # fmt: skip
_OF_LAW = {
    "newtonian": {"K": "viscosity", "n": "1"},
    "bingham": {"mu mu_p K": "plastic_viscosity", "n": "1"},
    "casson": {"mu mu_p": "plastic_viscosity"},
    "ellis": {"alpha": "exponent"},
}
_PLAIN_KEYS = {
    name
    for kind in (*GEOMETRIES.values(), *FLUIDS.values())
    for name, declared in kind._keys.items()
    if declared.unit is not None
}
_WORD = re.compile(r"(?<![\w.])[^\W\d][\w\N{COMBINING DOT ABOVE}]*")
_OTHER_NAMES = ("gravity", "position", "found", "plug_start", "plug_end", "sphere_density")


def _separate(*tables: Mapping[str, str]) -> dict[str, str]:
    return {name: text for t in tables for names, text in t.items() for name in names.split()}


_ALL_NAMES = (
    *_separate(_EVERYWHERE, *_OF_GEOMETRY.values(), *_OF_LAW.values()),
    *sorted(_PLAIN_KEYS),
    *RESULT_UNITS,
    *_OTHER_NAMES,
)
_PROFILES = [PROFILE + name for name in ("velocity", "stress", "shear_rate")]


class Symbols:
    """The names that a formula may use for one case, and for samples around it."""

    def __init__(self, problem: Problem, scalars: Iterable[str], has_profile: bool) -> None:
        self._problem = problem
        self._plain = {*scalars, *(["position", *_PROFILES] if has_profile else [])}
        self._own = {
            normal_name(name.partition(".")[2]): name for name in self._plain if "." in name
        }
        kind, model = problem.geometry.kind, problem.fluid.model
        self._texts = _separate(_EVERYWHERE, _OF_GEOMETRY.get(kind, {}), _OF_LAW.get(model, {}))
        if "viscosity" not in self._plain and model not in _OF_LAW:
            del self._texts["mu"]
        if {"density", "inclination"} <= self._plain:
            pressure = "-pressure_gradient " if "pressure_gradient" in self._plain else ""
            self._texts["G"] = f"{pressure}- density*gravity*sin(inclination)"
        speeds = [s for s in ("inner_speed", "outer_speed") if getattr(problem.geometry, s, 0)]
        if len(speeds) == 1:
            self._texts["omega"] = speeds[0]
        self._parsed: dict[str, Expression] = {}

    def parse(self, text: str) -> Expression:
        """A user's arithmetic, with every name in it known to have a value."""
        spelt = _WORD.sub(lambda word: self._spelling(word[0]), plain_notation(text))
        if "e" not in self._own and re.search(r"(?<![\w.])e\b(?!\s*(\^|\*\*))", spelt):
            raise InputError("'e' is read only as in e^x; write eps for the roughness, or exp(1)")
        # Every word but a function's gets past the parser, so that `require` can explain it.
        words = set(re.findall(r"\b(\w+)\b(?!\s*\()", spelt)) - CONSTANTS.keys()
        expression = parse_expression(spelt, (*words, *_ALL_NAMES, *self._own))
        for name in expression.names:
            self.require(name)
        return expression

    def _spelling(self, word: str) -> str:
        known = normal_name(word) in self._own or word in _ALL_NAMES
        return word if known else listed_spelling(word, (*self._own, *_ALL_NAMES))

    def require(self, name: str) -> None:
        missing = sorted(self.sources(name) - self._plain)
        if not missing:
            return
        geometry, fluid = self._problem.geometry, self._problem.fluid
        for table, part in (("geometry", geometry), ("fluid", fluid)):
            if missing[0] in part._number_keys():
                raise InputError(f"'{name}' needs {table}.{missing[0]}; add it to the case")
        if name == "plugs":
            raise InputError("'plugs' is a list; use plug_start or plug_end")
        if name not in _ALL_NAMES and len(name) > 2:
            guess = suggest(name, filter(self._has, (*self._own, *_ALL_NAMES)))
            if guess.endswith("?"):
                raise InputError(f"unknown name '{name:.40}'; {guess}")
        usable = [each for each in self._texts if len(each) < 8 and self._has(each)]
        hint = ", or needs a length or a density" * (missing[0] in RESULT_UNITS)
        raise InputError(
            f"'{name:.40}' has no value in this case ({geometry.kind}, {fluid.model}){hint};"
            f" use its keys and results, or: {', '.join([*self._own, *usable])}"
        )

    def sources(self, name: str, inner: bool = False) -> set[str]:
        """The keys, results and profiles from which a name is worked out."""
        meaning = self._meaning(name, inner)
        if isinstance(meaning, str):
            return {meaning}
        return set().union(*(self.sources(each, inner=True) for each in meaning.names))

    def value(self, name: str, quantities: Mapping[str, Bounded], inner: bool = False) -> Bounded:
        meaning = self._meaning(name, inner)
        if isinstance(meaning, str):
            return quantities[meaning]
        known = {each: self.value(each, quantities, inner=True) for each in meaning.names}
        return evaluate_text(meaning, known)

    def long_name(self, name: str) -> str:
        """The key, result or profile that a symbol stands for; or itself, if it is worked out."""
        if name in self._own:
            return self._own[name]
        while name not in self._plain and self._texts.get(name, "").isidentifier():
            name = self._texts[name]
        return name

    def definition(self, name: str) -> str:
        """What a name means, for the reader."""
        long = self.long_name(name)
        spelt_out = long in self._plain or long.endswith("radius")
        return (long if spelt_out else self._texts[long]).removeprefix(PROFILE)

    def _has(self, name: str) -> bool:
        return self.sources(name) <= self._plain

    def _meaning(self, name: str, inner: bool) -> str | Expression:
        # A custom law's parameter hides a symbol from the user's formula, not from a definition.
        if name in self._own and not inner:
            return self._own[name]
        if name in self._plain or name not in self._texts:
            return name
        if name not in self._parsed:
            self._parsed[name] = parse_expression(self._texts[name], (*_ALL_NAMES, *_PROFILES))
        return self._parsed[name]
