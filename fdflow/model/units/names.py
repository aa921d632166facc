"""What the name of a unit can mean. Everyday units are listed, since Pint is slow to load."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

from fdflow.model.errors import InputError
from fdflow.model.spelling import intended

if TYPE_CHECKING:
    from pint import UnitRegistry

# An angle counts as a dimension, so that rev/s, rad/s and 1/s are never taken for each other.
BASES = ("kilogram", "meter", "second", "radian", "kelvin", "mole")
Dimension = tuple[float, ...]


class Unit(NamedTuple):
    """The size of a unit in SI, and its powers of the `BASES`."""

    size: float
    dimension: Dimension


def _dimension(kg: int = 0, m: int = 0, s: int = 0, rad: int = 0, kelvin: int = 0) -> Dimension:
    return kg, m, s, rad, kelvin, 0


PRESSURE, GRADIENT, DENSITY = _dimension(1, -1, -2), _dimension(1, -2, -2), _dimension(1, -3)
SPIN, RATE = _dimension(s=-1, rad=1), _dimension(s=-1)
_FORCE, _TORQUE, _POWER = _dimension(1, 1, -2), _dimension(1, 2, -2), _dimension(1, 2, -3)

_G, _INCH, _FOOT, _POUND, _TURN = 9.80665, 0.0254, 0.3048, 0.45359237, 2 * math.pi
_GALLON, _UK_GALLON, _LBF = 3.785411784e-3, 4.54609e-3, _POUND * _G
_BARREL, _PSI = 42 * _GALLON, _LBF / _INCH**2

# What each dimension is called, and its units as {"name other_name": size}.
_EVERYDAY: dict[str, tuple[Dimension, dict[str, float]]] = {
    "a pure number": (_dimension(), {"% percent": 0.01}),
    "a length": (_dimension(m=1), {
        "m meter meters metre metres mtr mtrs": 1, "cms": 1e-2, "kms": 1e3, "micron microns": 1e-6,
        "in inch inches": _INCH, "ft foot feet": _FOOT, "kft": 1000 * _FOOT, "yd": 3 * _FOOT,
        "mi mile miles": 5280 * _FOOT,
        "mil mils thou": _INCH / 1000, "μin uin": _INCH / 1e6,
    }),
    "an area": (_dimension(m=2), {
        "sqft": _FOOT**2, "sqin": _INCH**2, "darcy": 1e-7 / 101325, "mD millidarcy": 1e-10 / 101325,
    }),
    "a volume": (_dimension(m=3), {
        "L l lt lts lit lits ltr ltrs liter liters litre litres": 1e-3, "cc": 1e-6, "cum": 1,
        "cuft": _FOOT**3,
        "gal gals gallon gallons USgal": _GALLON, "impgal UKgal": _UK_GALLON,
        "bbl bbls barrel barrels": _BARREL,
    }),
    "a time": (_dimension(s=1), {
        "s sec secs second seconds": 1, "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600, "d day days": 86400,
    }),
    "a mass": (_dimension(kg=1), {
        "g gm gms": 1e-3, "kgs": 1, "t tonne tonnes": 1e3, "lbm lb lbs pound pounds": _POUND,
        "oz": _POUND / 16, "slug slugs": _LBF / _FOOT,
    }),
    "an angle": (_dimension(rad=1), {
        "rad rads radian radians": 1, "deg degree degrees °": _TURN / 360,
        "rev revs revolution revolutions r": _TURN,
    }),
    "a temperature": (_dimension(kelvin=1), {"K": 1}),
    "a rate": (RATE, {"Hz": 1}),
    "a speed of rotation": (SPIN, {"rpm": _TURN / 60, "rps": _TURN}),
    "a velocity": (_dimension(m=1, s=-1), {
        "ips": _INCH, "fps": _FOOT, "fpm": _FOOT / 60, "mph": 0.44704, "kmph": 1 / 3.6,
    }),
    "an acceleration": (_dimension(m=1, s=-2), {}),
    "a flow rate": (_dimension(m=3, s=-1), {
        "gpm": _GALLON / 60, "igpm": _UK_GALLON / 60, "gph": _GALLON / 3600,
        "gpd": _GALLON / 86400, "mgd": 1e6 * _GALLON / 86400, "cfs cusec cusecs": _FOOT**3,
        "cfm": _FOOT**3 / 60, "bpm": _BARREL / 60, "bph": _BARREL / 3600,
        "bpd bopd": _BARREL / 86400, "lps": 1e-3, "lpm": 1e-3 / 60, "lph": 1e-3 / 3600,
        "cumec cumecs": 1, "cmh": 1 / 3600, "KLD": 1 / 86400, "MLD": 1e3 / 86400,
    }),
    "a mass flow rate": (_dimension(kg=1, s=-1), {"tph": 1 / 3.6}),
    "a density": (DENSITY, {"ppg": _POUND / _GALLON, "pcf": _POUND / _FOOT**3, "sg": 1000}),
    "a force": (_FORCE, {
        "N": 1, "dyn dyne dynes": 1e-5, "lbf": _LBF, "ozf": _LBF / 16,
        "gf": _G / 1000, "kgf kp": _G, "tf": 1000 * _G,
    }),
    "a torque": (_TORQUE, {"J": 1}),
    "a power": (_POWER, {"W": 1, "hp bhp": 550 * _FOOT * _LBF, "PS CV": 75 * _G}),
    "a pressure or stress": (PRESSURE, {
        "Pa": 1, "bar bars": 1e5, "atm": 101325, "psi psid": _PSI, "ksi kpsi": 1000 * _PSI,
        "psf": _LBF / _FOOT**2, "torr": 101325 / 760, "ksc": 1e4 * _G,
    }),
    # A column of liquid is a pressure gradient: times a height, it is a pressure.
    "a pressure gradient": (GRADIENT, {"water": 1000 * _G, "mercury": 13595.1 * _G}),
    "a dynamic viscosity": (_dimension(1, -1, -1), {
        "P poise": 0.1, "cP cps cPs cpoise centipoise": 1e-3, "Pl poiseuille": 1, "reyn": _PSI,
        "μreyn ureyn microreyn microreyns": _PSI / 1e6,
    }),
    "a kinematic viscosity": (_dimension(m=2, s=-1), {
        "St stoke stokes": 1e-4, "cSt cS centistoke centistokes": 1e-6,
    }),
}  # fmt: skip
_PREFIXES = {
    "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "h": 1e2, "k": 1e3, "M": 1e6,
    "G": 1e9,
}  # fmt: skip
# With no megametre or megabar, MM and MBAR have one meaning.
_PREFIXES_OF = {
    "m": "nμumcdk", "g": "μumkM", "s": "nμum", "L": "nμumcdhkM", "l": "nμumcdhkM", "J": "mkM",
    "N": "μumkM", "W": "μumkM", "Pa": "μumcdhkMG", "bar": "mk", "rad": "m", "Hz": "k", "P": "μum",
}  # fmt: skip

KINDS = {dimension: kind for kind, (dimension, _) in _EVERYDAY.items()}
UNITS = {
    name: Unit(size, dimension)
    for dimension, units in _EVERYDAY.values()
    for names, size in units.items()
    for name in names.split()
}
UNITS |= {
    prefix + name: Unit(_PREFIXES[prefix] * UNITS[name].size, UNITS[name].dimension)
    for name, prefixes in _PREFIXES_OF.items()
    for prefix in prefixes
}

# Products that are typed as one word. Only these are split: mm is never m m, nor mN m N.
_PRODUCTS = [
    *((prefix + "Pa", time) for prefix in ("", *"μumcdkM") for time in ("s", "sec")),
    *((prefix + "N", length) for prefix in ("", *"μumkM") for length in ("m", "cm", "mm")),
    *((force, "s") for force in ("N", "mN", "kN", "dyn", "dyne", "lbf", "kgf")),
    *((length, force) for length in ("ft", "in") for force in ("lb", "lbf")),
    *((force, length) for length in ("ft", "in") for force in ("lb", "lbf")),
    *((unit, "s") for unit in ("m", "cm", "mm", "ft", "l", "kg")),
    ("N", "s", "m"), ("kg", "m"), ("kgf", "m"), ("kgf", "cm"), ("g", "cm"),
]  # fmt: skip
_SPELLINGS: dict[str, list[tuple[str, ...]]] = {name: [(name,)] for name in UNITS}
for _product in _PRODUCTS:
    _SPELLINGS.setdefault("".join(_product), []).append(_product)

_WEIGHT_OF = {
    **dict.fromkeys(("lb", "lbs", "pound", "pounds"), "lbf"),
    "oz": "ozf", "g": "gf", "gm": "gf", "kg": "kgf", "t": "tf", "tonne": "tf",
}  # fmt: skip

_UNCLEAR = {
    "ton tons": "could be short, long or metric; write tonne or lb",
    "abs ata": "marks an absolute pressure; give a gauge pressure or a difference",
    "oil liquid fluid": "has no known density; give a head of the flowing fluid as a plain length",
    "grad grads grade grades": "could be degrees or gradians; write deg, or a slope in %",
    "gr grs": "could be grams or grains; write g",
    "point points pts quarter quarters": "has several meanings; give the value in SI",
    "api": "is not proportional to density; give specific_gravity = 141.5/(131.5 + API)",
}
_METRIC = ("meter", "gram", "second", "liter", "pascal", "newton", "watt", "joule", "poise",
           "stokes", "bar", "radian", "mole")  # fmt: skip
_EVERYDAY_PREFIXES = ("", "nano", "micro", "milli", "centi", "deci", "deca", "hecto", "kilo",
                      "mega", "giga")  # fmt: skip
# Beside metric symbols, the short words that mean to Pint what they mean to an engineer.
_PINT_SYMBOLS = ("mps", "kph", "kt", "nmi", "pdl", "btu", "cycle", "pond", "floz", "tbsp", "tsp",
                 "qt", "cwt", "yr", "wh", "slpm", "slm")  # fmt: skip


def _spellings_of(word: str) -> list[tuple[str, ...]]:
    """The listed spellings of a word, or failing those, of the same letters in any case."""
    # A stray capital is likelier than a megalitre, so these count as unclear.
    if word not in ("ML", "Ml") and (exact := _SPELLINGS.get(word)):
        return exact
    alike = (name for name in _SPELLINGS if name.lower() == word.lower())
    return [spelling for name in alike for spelling in _SPELLINGS[name]]


def meanings(word: str, wanted: Dimension | None) -> list[tuple[Unit, ...]]:
    """Each product of units that a word may stand for. The dimension wanted picks one later."""
    spellings = _spellings_of(word)
    if not spellings:
        return [(_from_pint(word),)]
    found = [tuple(UNITS[name] for name in spelling) for spelling in spellings]
    for spelling in spellings:
        weights = [_WEIGHT_OF.get(name, name) for name in spelling]
        # Not a kilogram in a viscosity, where kg/m2 s is likelier a slip for kg/m s.
        weighs = "lbf" in weights or wanted in (_FORCE, _TORQUE, _POWER, PRESSURE, GRADIENT)
        if weighs and weights != list(spelling):
            found.append(tuple(UNITS[name] for name in weights))
        if spelling[0].endswith("Hz") and wanted == SPIN:
            found.append((Unit(_TURN * UNITS[spelling[0]].size, SPIN),))
        if spelling == ("sg",) and wanted == _dimension():
            found.append((Unit(1.0, wanted),))
    return found


@functools.cache
def _registry() -> "UnitRegistry":
    import pint

    return pint.UnitRegistry()


def _from_pint(word: str) -> Unit:
    for names, reason in _UNCLEAR.items():
        if word.lower() in names.split():
            raise InputError(f"'{word}' {reason}")
    # Pint finds some meaning for most short words: "a" is a year, and "Pg" a petagram.
    parsed = list(_registry().parse_unit_name(word)) if len(word) > 2 else []
    if not parsed and len(word) > 3:
        # Capitals mean nothing in a name that is spelt out, such as Kilopascals.
        lower = word.lower()
        parsed = [
            p for p in _registry().parse_unit_name(lower) if lower.startswith(p[0] + p[1][:3])
        ]
    for prefix, name, _ in parsed:
        if not _is_certain(word, prefix, name):
            continue
        zero, one = (_registry().Quantity(x, prefix + name).to_base_units() for x in (0.0, 1.0))
        if zero.magnitude:
            raise InputError(f"'{word}' does not start from zero; give the value in SI (K)")
        powers = {base: float(power.real) for base, power in one.unit_items()}
        if one.magnitude > 0 and powers.keys() <= set(BASES):
            return Unit(float(one.magnitude), tuple(powers.get(base, 0) for base in BASES))
    # One letter is all that parts gpm from gph, so only a name that is spelt out is suggested.
    meant = intended(word, (name for name in UNITS if len(name) > 4))
    if meant:
        raise InputError(f"unknown unit '{word}'; did you mean '{meant}'?")
    raise InputError(f"unknown unit '{word}'; check its spelling, or give the value in SI")


def _is_certain(word: str, prefix: str, name: str) -> bool:
    """Whether the unit that Pint reads in a word is surely the one that its writer meant."""
    spelt_out = len(word) > 5 or "_" in word or word.lower().startswith((prefix + name[:3]).lower())
    if name in _METRIC:
        return spelt_out or prefix in _EVERYDAY_PREFIXES
    singular = word.removesuffix("s")
    listed = singular in UNITS or not {word.lower(), singular.lower()}.isdisjoint(_PINT_SYMBOLS)
    return not prefix and (spelt_out or listed)
