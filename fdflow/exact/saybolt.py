"""Saybolt Universal seconds, for arrays and with units."""

# A NumPy scalar is both a number and array-like; the first overload takes it, as it should.
# mypy: disable-error-code="overload-overlap"

from collections.abc import Callable
from typing import overload

import numpy as np

from fdflow.exact.arguments import Arguments, Values
from fdflow.model.fluid import Array
from fdflow.model.units import saybolt
from fdflow.model.units.conversion import Number, Numbers


@overload
def kinematic_to_saybolt(kinematic_viscosity: Number, *, temperature: Number = ...) -> float: ...
@overload
def kinematic_to_saybolt(kinematic_viscosity: Numbers, *, temperature: Numbers = ...) -> Array: ...
def kinematic_to_saybolt(
    kinematic_viscosity: Numbers, *, temperature: Numbers = saybolt.AT_100_F
) -> Values:
    """Saybolt Universal seconds for a kinematic viscosity, by the equation of ASTM D2161.

    With v in cSt, the time at 100 °F is

        4.6324 v + 1e5 (1 + 0.03264 v)/(3930.2 + 262.7 v + 23.97 v² + 1.646 v³),

    and it grows by 0.0061 % for each °F above that.

    Parameters
    ----------
    kinematic_viscosity : float, str, quantity or array
        In m²/s.
    temperature : float, str, quantity or array
        That of the measurement, from 255 to 450 K. The default is 100 °F.

    Returns
    -------
    float or ndarray
        The time, in s.

    Raises
    ------
    InputError
        If a value is off the scale, which starts at 32 s, or about 1.8 cSt.

    Examples
    --------
    >>> round(kinematic_to_saybolt("20 cSt"), 1)
    97.8
    """
    read = Arguments()
    values = read("kinematic_viscosity", kinematic_viscosity, "m^2/s")
    return _each(saybolt.kinematic_to_saybolt, values, read("temperature", temperature, "K"))


@overload
def saybolt_to_kinematic(seconds: Number, *, temperature: Number = ...) -> float: ...
@overload
def saybolt_to_kinematic(seconds: Numbers, *, temperature: Numbers = ...) -> Array: ...
def saybolt_to_kinematic(seconds: Numbers, *, temperature: Numbers = saybolt.AT_100_F) -> Values:
    """The kinematic viscosity for Saybolt Universal seconds: `kinematic_to_saybolt` inverted.

    Parameters
    ----------
    seconds : float, str, quantity or array
        The time, in s.
    temperature : float, str, quantity or array
        That of the measurement, from 255 to 450 K. The default is 100 °F.

    Returns
    -------
    float or ndarray
        The kinematic viscosity, in m²/s.

    Raises
    ------
    InputError
        If a value is off the scale, which starts at 32 s, or about 1.8 cSt.

    Examples
    --------
    >>> (saybolt_to_kinematic([97.8, 4632.4]) * 1e6).round(1).tolist()
    [20.0, 1000.0]
    """
    read = Arguments()
    values = read("seconds", seconds, "s")
    return _each(saybolt.saybolt_to_kinematic, values, read("temperature", temperature, "K"))


def _each(convert: Callable[..., float], values: Values, kelvin: Values) -> Values:
    results = np.vectorize(convert, otypes=[float])(values, temperature=kelvin)
    return results if results.ndim else float(results)
