"""Immiscible fluids that flow side by side."""

from typing import NamedTuple

# Defining a law is what lists it in FLUIDS, by which a fluid's table is read.
from fdflow.model import custom as custom
from fdflow.model import elastic as elastic
from fdflow.model import laws as laws
from fdflow.model import tabulated as tabulated
from fdflow.model.editing import Editable
from fdflow.model.fluid import Fluid
from fdflow.model.keys import POSITIVE, Key, OptionalScalar, Table, key, table

MAX_LAYERS = 16


class Layer(Editable):
    """One [[layer]] as given. The last has no `thickness`, and fills the rest."""

    thickness: OptionalScalar = key("m", POSITIVE, default=None)
    fluid: Key[Fluid, Fluid | Table] = table(Fluid)


class Stratum(NamedTuple):
    """Where a fluid lies: between two radii or heights, in m."""

    bottom: float
    top: float
    fluid: Fluid
