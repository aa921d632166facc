"""A user's own law, with first guesses of its parameters, from what `fit` is given."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from fdflow.io.case.load import load_case
from fdflow.io.files import StrPath
from fdflow.model.custom import FORMS, Custom
from fdflow.model.errors import InputError
from fdflow.model.expression import parse_expression
from fdflow.model.units.conversion import Number, to_si

EXAMPLE = '`law="stress = a + b*sqrt(shear_rate)"`'
MAX_PARAMETERS = 12
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*\()")


def custom_law(law: Custom | StrPath, start: Mapping[str, Number] | None) -> Custom:
    """The law, from an equation, a case file or itself. Its parameters are the first guesses."""
    if start is not None and not isinstance(start, Mapping):
        raise InputError('must give a value for each name, as in {"a": 10, "n": 0.5}', "start")
    guesses = {name: to_si(value, None, "start") for name, value in (start or {}).items()}
    if isinstance(law, str | os.PathLike) and Path(law).suffix.lower() in (".toml", ".json"):
        fluid: object = load_case(law).fluid
    else:
        fluid = _from_equation(law) if isinstance(law, str) else law
    if not isinstance(fluid, Custom):
        remedy = f"give an equation such as {EXAMPLE}, a Custom fluid, or a case file that has one"
        raise InputError(f"is no custom law; {remedy}", "law")
    if not 0 < len(fluid.parameters) <= MAX_PARAMETERS or fluid._unknowns:
        raise InputError(f"needs 1 to {MAX_PARAMETERS} parameters, each with a first guess", "law")
    for name in guesses.keys() - fluid.parameters.keys():
        known = ", ".join(fluid.parameters)
        raise InputError(f"the law has no parameter {name!r:.40}; it has {known}", "start")
    return fluid.replace(parameters={**fluid.parameters, **guesses})


def _from_equation(text: str) -> Custom:
    """Such as "viscosity = k/shear_rate^m". Each name but the variable is a parameter."""
    match = re.fullmatch(r"\s*(\w+)\s*=(?!=)(.*)", text, re.DOTALL)
    form, expression = (match[1], match[2].strip()) if match else ("stress", text.strip())
    variable = "stress" if form == "shear_rate" else "shear_rate"
    names = dict.fromkeys(_NAME.findall(expression))
    if form not in FORMS or variable not in names:
        remedy = "give stress or viscosity in shear_rate, or shear_rate in stress"
        raise InputError(f"{remedy}, as in {EXAMPLE}", "law")
    parameters = {name: 1.0 for name in names if name != variable and not _is_constant(name)}
    try:
        return Custom(**{form: expression}, parameters=parameters)
    except InputError as error:
        raise InputError(error.message, "law") from None


def _is_constant(name: str) -> bool:
    try:
        parse_expression(name, ())
    except InputError:
        return False
    return True
