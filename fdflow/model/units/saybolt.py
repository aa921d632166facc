"""Saybolt Universal seconds and kinematic viscosity, by the equation of ASTM D2161."""

from fdflow.model.errors import InputError
from fdflow.model.ranges import POSITIVE, Range, checked_number

_CENTISTOKES = 1e-6
AT_100_F = (100 + 459.67) / 1.8
_SHORTEST = 32.0
_TEMPERATURES = Range("from 255 to 450 K (0 to 350 °F)", 255.0, 450.0)


def kinematic_to_saybolt(kinematic_viscosity: float, *, temperature: float = AT_100_F) -> float:
    """Saybolt Universal seconds for a kinematic viscosity in m²/s, both at `temperature` (K)."""
    viscosity = checked_number("kinematic_viscosity", kinematic_viscosity, POSITIVE)
    seconds = _at_100_f(viscosity / _CENTISTOKES) * _stretch(temperature)
    if seconds < _SHORTEST * (1 - 1e-12):
        message = f"{viscosity:g} m^2/s is below the Saybolt scale, which starts near 1.8e-6 m^2/s"
        raise InputError(message, "kinematic_viscosity")
    return seconds


def saybolt_to_kinematic(seconds: float, *, temperature: float = AT_100_F) -> float:
    """The kinematic viscosity in m²/s for 32 Saybolt Universal seconds or more."""
    seconds = checked_number("seconds", seconds)
    if seconds < _SHORTEST:
        message = f"{seconds:g} s is below the Saybolt scale, which starts at 32 s; give it in cSt"
        raise InputError(message, "seconds")
    target = seconds / _stretch(temperature)
    low, high = 0.0, target / 4
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if _at_100_f(middle) < target else (low, middle)
    return high * _CENTISTOKES


def _at_100_f(v: float) -> float:
    return 4.6324 * v + 1e5 * (1 + 0.03264 * v) / (3930.2 + v * (262.7 + v * (23.97 + v * 1.646)))


def _stretch(temperature: float) -> float:
    kelvin = checked_number("temperature", temperature, _TEMPERATURES)
    return 1 + 0.000061 * 1.8 * (kelvin - AT_100_F)
