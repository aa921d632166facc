"""What has been released must keep working: `public_surface.txt` may gain lines, but lose none."""

import ast
import dataclasses
import inspect
import re
import typing
from pathlib import Path

import typer.main

import fdflow
from fdflow.cli.main import _application
from fdflow.model import network_parts
from fdflow.model.fluid import FLUIDS
from fdflow.model.forces import Forces
from fdflow.model.geometry import GEOMETRIES
from fdflow.model.keys import REQUIRED, Keyed
from fdflow.model.layers import Layer
from fdflow.model.results import RESULT_UNITS
from fdflow.model.signals import Signal
from fdflow.model.slip import Slip
from fdflow.model.time import Time

PINNED = Path(__file__).with_name("public_surface.txt")
METHODS = (
    "normal_stresses", "plot", "replace", "stress", "to_dict", "unknown", "viscosity_at",
    "with_inputs",
)  # fmt: skip


def members(cls):
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    inherited = {*dir(tuple), *RESULT_UNITS}
    return sorted(name for name in {*dir(cls)} - inherited | {*fields} if name[0] != "_")


def classes_in(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("fdflow"):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from classes_in(argument)


def surface():
    waiting = []
    for module in (fdflow, fdflow.exact):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}"
            waiting += classes_in(value)
            if inspect.isfunction(value):
                signature = inspect.signature(value)
                waiting += classes_in(signature.return_annotation)
                for place, argument in enumerate(signature.parameters.values()):
                    order = f"{place}: " * (argument.kind is argument.POSITIONAL_OR_KEYWORD)
                    text = argument.replace(annotation=argument.empty)
                    yield f"{module.__name__}.{name}({order}{text})"
    seen = set()
    while waiting:
        cls = waiting.pop()
        if issubclass(cls, Keyed | Exception):
            if cls.__name__ in fdflow.__all__:
                yield from (f"{cls.__name__}.{name}" for name in METHODS if hasattr(cls, name))
        elif cls not in seen:
            seen.add(cls)
            yield from (f"{cls.__name__}.{name}" for name in members(cls))
            if dataclasses.is_dataclass(cls):
                for field in dataclasses.fields(cls):
                    waiting += classes_in(field.type) if field.name[0] != "_" else ()

    parts = {name: getattr(network_parts, name.title()) for name in ("node", "pump")}
    tables = {**GEOMETRIES, **FLUIDS, **parts, "network pipe": network_parts.NetworkPipe}
    tables |= {cls.__name__.lower(): cls for cls in (Slip, Layer, Forces, Time, Signal)}
    for table, cls in {**tables, "case": fdflow.Problem, "network": fdflow.Network}.items():
        for name, key in cls._keys.items():
            default = "required" if key.default is REQUIRED else key.default
            yield f"key {table}: {name} [{key.unit or ''}] {default}"
    yield from (f"result {name} [{unit}]" for name, unit in RESULT_UNITS.items())
    for name, command in typer.main.get_command(_application([])).commands.items():
        yield from (f"command {name} {flag}" for option in command.params for flag in option.opts)


def test_the_public_surface_is_the_pinned_one():
    pinned, found = set(PINNED.read_text("utf-8").splitlines()), set(surface())
    # A key that was required may become optional.
    keys = {line.rpartition("] ")[0] for line in found}
    found |= {line for line in pinned if line.removesuffix("] required") in keys}
    assert not pinned - found, "released, so it must keep working"
    assert not found - pinned, "new: if it is meant to be public, add it to the list"


def test_the_type_stub_has_every_public_name():
    stub = ast.parse(Path(fdflow.__file__).with_suffix(".pyi").read_text("utf-8"))
    assert {alias.asname for line in stub.body for alias in line.names} == {
        *fdflow.__all__,
        "__version__",
    }


def test_the_manual_names_every_public_name():
    docs = Path(__file__).parents[2] / "docs"
    for page, module in (("api.md", fdflow), ("closed-forms.md", fdflow.exact)):
        words = set(re.findall(r"\w+", (docs / page).read_text("utf-8")))
        assert set(module.__all__) <= words
