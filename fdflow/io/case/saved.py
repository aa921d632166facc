"""A case, or its fluid, as the JSON text that a saved run keeps."""

import json
from dataclasses import dataclass
from typing import Any

from fdflow.io.case.load import load_case
from fdflow.io.case.tables import files_named, read_fluid
from fdflow.model.custom import FORMS
from fdflow.model.errors import FdflowError, InputError
from fdflow.model.keys import Keyed

_FUNCTION = "python_function"


@dataclass(frozen=True)
class MissingFunction:
    """Stands for a law that was a Python function. A saved run keeps its name, and no code."""

    name: str

    def __call__(self, argument: float, /, **parameters: float) -> float:
        # Not an InputError: that is a ValueError, which would be taken as a gap in the law.
        raise FdflowError(
            f"the law was the Python function {self.name}, which a saved run does not keep; "
            "build the fluid with it again"
        )


def to_json(value: Keyed) -> str:
    return json.dumps(value.to_dict(), default=describe)


def describe(function: object) -> dict[str, str]:
    """What is kept of a Python function."""
    if isinstance(function, MissingFunction):
        return {_FUNCTION: function.name}
    named = function if hasattr(function, "__qualname__") else type(function)
    name = getattr(named, "__qualname__", "")
    return {_FUNCTION: f"{getattr(named, '__module__', None) or 'numpy'}.{name}"}


def from_json(text: str) -> Any:
    """The problem, network or fluid that `to_json` wrote."""
    tables = json.loads(text)
    if list(files_named(tables)):
        raise InputError("its case refers to another file")
    if "model" in tables:
        _mark_functions(tables)
        return read_fluid(tables)
    for each in tables.get("layer", [tables]):
        _mark_functions(each["fluid"])
    return load_case(tables)


def _mark_functions(fluid: dict[str, Any]) -> None:
    for form in FORMS:
        if isinstance(fluid.get(form), dict):
            fluid[form] = MissingFunction(str(fluid[form][_FUNCTION]))
