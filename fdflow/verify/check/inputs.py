"""The inputs of a case under the plain names that a formula uses.

A key of the geometry or the fluid keeps its own name. Layers are counted from 1, as books count
them, so layer.0.fluid.viscosity is viscosity_1. Others join their words: geometry.slip.length is
slip_length, and given.flow_rate.amplitude is flow_rate_amplitude.
"""

import re

from fdflow.model.forces import Forces
from fdflow.model.geometry import Sphere
from fdflow.model.keys import Keyed
from fdflow.model.problem import Problem
from fdflow.model.signals import Signal
from fdflow.model.slip import Slip


def plain_name(path: str) -> str:
    """The name of an input that lies deeper than the geometry, the fluid and `given`."""
    words = path.split(".")
    if words[0] == "layer":
        return f"{'.'.join(words[3:] or words[2:])}_{int(words[1]) + 1}"
    if path.startswith("time.initial."):
        return "_".join(["initial", *(words[3:] or words[2:])])
    if words[0] == "time":
        return "end_time" if words[1] == "end" else words[1]
    return "_".join(words[1:])


def nested_inputs(problem: Problem) -> dict[str, float]:
    """The numbers of the slip laws, layers, forces, signals and [time], by dotted name."""
    parts: dict[str, Keyed] = {
        f"geometry.{name}": table
        for name, table in problem.geometry._tables().items()
        if isinstance(table, Slip)
    }
    parts |= {path: each for path, each in problem._signals.items() if each.kind != "table"}
    if problem.layer:
        parts |= problem._fluids
    if problem.forces is not None:
        parts["forces"] = problem.forces
    inputs = {
        f"{start}.{name}": value
        for start, part in parts.items()
        for name, value in numbers_of(part).items()
        if _applies(part, name)
    }
    for path, value in problem._numbers().items():
        if re.fullmatch(r"time\..*|layer\.\d+\.thickness", path):
            inputs[path] = value
    return inputs


def _applies(part: Keyed, name: str) -> bool:
    """Whether a key that has a default means anything beside those that were given."""
    if isinstance(part, Slip):
        return part.coefficient is not None or name == "length"
    if isinstance(part, Signal):
        return part.kind == "cosine" or name in part._inputs
    return not isinstance(part, Forces) or name in part._inputs


def named_inputs(problem: Problem) -> dict[str, float]:
    """Every input that is one number, and the layers' sizes. The problem has no "?" among them."""
    geometry = problem.geometry
    inputs = {"gravity": problem.gravity, **numbers_of(geometry)}
    if isinstance(geometry, Sphere):
        inputs["sphere_density"] = inputs.pop("density")
    if not problem.layer:
        inputs |= {"yield_stress": float(problem.fluid._yield_term), **numbers_of(problem.fluid)}
    for number, (bottom, top, _) in enumerate(problem.strata if problem.layer else (), 1):
        inputs[f"thickness_{number}"] = top - bottom
    if not problem.is_plain:
        inputs |= {plain_name(path): value for path, value in nested_inputs(problem).items()}
    return inputs


def numbers_of(part: Keyed) -> dict[str, float]:
    """A table's own numbers, defaults included. A signal or an expression is no number."""
    numbers = {}
    for name, declared in part._number_keys().items():
        is_own = name in part._keys or name.startswith("parameters.")
        if is_own and not declared.stands_for and name not in getattr(part, "_signals", ()):
            value = getattr(part, name, None) if name in part._keys else part._numbers().get(name)
            if isinstance(value, int | float):
                numbers[name] = value
    return numbers
