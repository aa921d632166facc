"""A network of pipes and pumps that carries one fluid."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType

from fdflow.model.errors import InputError, suggest
from fdflow.model.fluid import Fluid
from fdflow.model.keys import (
    POSITIVE,
    Conflict,
    Key,
    Scalar,
    Table,
    flattened,
    is_unknown,
    key,
    table,
    tables,
)
from fdflow.model.network_parts import PARTS, Link, NetworkPipe, Node, Part, Pump
from fdflow.model.problem import STANDARD_GRAVITY, Solvable
from fdflow.model.results import RESULT_UNITS
from fdflow.model.units.conversion import Number, to_si

MAX_LINKS = 20_000
_FLOWS = ("flow_rate", "mass_flow_rate")
_LOSSES = ("mean_velocity", "head_loss", "pressure_drop", "wall_shear_stress")
# The numeric results of each kind of part, with their SI units.
PART_RESULTS: dict[str, dict[str, str]] = {
    "node": {"pressure": "Pa", "head": "m", "demand": "m^3/s"},
    "pipe": {
        **{name: RESULT_UNITS[name] for name in (*_FLOWS, *_LOSSES)},
        "minor_head_loss": "m",
        "loss_coefficient": "",
        "reynolds": "",
        "darcy_friction_factor": "",
        "from_static_pressure": "Pa",
        "to_static_pressure": "Pa",
    },
    "pump": {
        **{name: RESULT_UNITS[name] for name in _FLOWS},
        "head": "m",
        "pressure_rise": "Pa",
        "power": "W",
        "shaft_power": "W",
    },
}


class Network(Solvable):
    """Tanks and junctions, joined by pipes and pumps that carry one fluid.

    Each part is a dict, laid out as in a case file. Its numbers are in SI, or are texts with
    units or Pint quantities, and any one of them may be "?".

    Parameters
    ----------
    fluid : Newtonian or any other fluid
        It needs a density.
    node : sequence of dict
        Each has a `name`, an `elevation` (m, 0), and either a fixed gauge `pressure` (Pa) or a
        `demand` that leaves there (m³/s, 0).
    pipe : sequence of dict, optional
        Each has a `name`, the nodes `from` and `to`, a `length` and a `diameter` (m). It may have
        a `roughness` (m, or a material), a `relative_roughness` or a Darcy `friction_factor`, and
        `losses`: a list of coefficients and names of fittings.
    pump : sequence of dict, optional
        Each has a `name`, `from` and `to`, and either a `flow_rate` (m³/s) or a `curve` of
        [flow, head] points. It may have an `efficiency`.
    given : mapping, optional
        With a "?", the one result that fixes it, by a name such as "links.line.flow_rate".
    gravity : float, default 9.80665
        In m/s².

    Attributes
    ----------
    fluid, node, pipe, pump, given, gravity
        As given, in SI. Each part has its keys as attributes.
    unknown : str or None
        The dotted name of the input that is "?".

    Raises
    ------
    InputError
        If a part is not valid, a name is used twice, or a node has no path to a fixed pressure.

    Examples
    --------
    >>> import fdflow
    >>> line = {"name": "line", "from": "high", "to": "low", "length": "1 km", "diameter": "8 in"}
    >>> network = Network(
    ...     fluid=fdflow.Newtonian(viscosity="1 cP", density=1000),
    ...     node=[{"name": "high", "pressure": 0, "elevation": 20}, {"name": "low", "pressure": 0}],
    ...     pipe=[line],
    ... )
    >>> network.pipe[0].diameter
    0.2032
    """

    fluid: Key[Fluid, Fluid] = table(Fluid)
    node: Key[tuple[Node, ...], Sequence[Table | Node]] = tables(Node)
    pipe: Key[tuple[NetworkPipe, ...], Sequence[Table | NetworkPipe]] = tables(NetworkPipe)
    pump: Key[tuple[Pump, ...], Sequence[Table | Pump]] = tables(Pump)
    given: Key[Mapping[str, float], Mapping[str, Number] | None] = key(
        None, default=MappingProxyType({})
    )
    gravity: Scalar = key("m/s^2", POSITIVE, default=STANDARD_GRAVITY)

    def _checked(self, name: str, value: object, given: Table) -> object:
        if name != "given":
            return super()._checked(name, value, given)
        if not isinstance(value, Mapping):
            raise InputError(f"must be one table of keys, not {value!r:.40}", name)
        results = flattened(value).items()
        return {path: to_si(v, _unit_of(path), f"given.{path}") for path, v in results} or None

    @property
    def _fluids(self) -> dict[str, Fluid]:
        return {"fluid": self.fluid}

    @property
    def _links(self) -> tuple[Link, ...]:
        return (*self.pipe, *self.pump)

    def _parts(self) -> Iterator[tuple[str, Part]]:
        return ((kind, part) for kind in PARTS for part in getattr(self, kind))

    def _result_units(self) -> dict[str, str]:
        """The unit of every result that may be given, by dotted name."""
        return {
            f"{'nodes' if kind == 'node' else 'links'}.{part.name}.{name}": unit
            for kind, part in self._parts()
            for name, unit in PART_RESULTS[kind].items()
        }

    def _entry_keys(self) -> dict[str, Mapping[str, Key]]:
        return {"given": {path: Key(unit) for path, unit in self._result_units().items()}}

    @classmethod
    def _edited_entries(cls, name: str, entries: Table, changes: Table) -> Table:
        return {**flattened(entries), **changes}

    def _completed(self, changes: Table) -> Table:
        """Once no input is "?", nothing stays given."""
        if any(path not in changes for path in self._unknowns):
            return changes
        if any(is_unknown(value) for value in changes.values()):
            return changes
        return {**{f"given.{path}": None for path in self.given}, **changes}

    def _conflicts(self) -> Iterator[Conflict]:
        yield not self.node, "node", "is missing; add a [[node]] for each tank and junction"
        yield not self._links, "pipe", "is missing; add a [[pipe]] or a [[pump]]"
        too_many = len(self._links) > MAX_LINKS
        yield too_many, "pipe", f"a network may have {MAX_LINKS:,} links at most; split it"
        no_density = self.fluid.density is None
        yield no_density, "fluid.density", "is missing; a network needs it (in kg/m^3)"
        yield from self._name_conflicts()
        fixed = any(node.pressure is not None for node in self.node)
        yield not fixed, "node", "no node has a fixed pressure; give one (0 for an open tank)"
        for name in self._adrift(self._links)[:1]:
            remedy = "join it with a pipe, give it a pressure, or remove it"
            yield True, f"node.{name}", f"is not connected to a fixed pressure; {remedy}"
        yield from self._given_conflicts()

    def _name_conflicts(self) -> Iterator[Conflict]:
        nodes = Counter(node.name for node in self.node)
        links = Counter(link.name for link in self._links)
        for kind, part in self._parts():
            if (nodes if kind == "node" else links)[part.name] > 1:
                yield True, f"{kind}.{part.name}", "this name is used twice; rename one"
            for end in ("from", "to") if kind != "node" else ():
                if (name := getattr(part, end)) not in nodes:
                    message = f"there is no node '{name}'; {suggest(name, list(nodes)):.200}"
                    yield True, f"{kind}.{part.name}.{end}", message

    def _given_conflicts(self) -> Iterator[Conflict]:
        unknowns = self._unknowns
        if len(unknowns) > 1:
            yield True, unknowns[1], f'only one input may be "?", and {unknowns[0]} is too'
        for path in self.given:
            if path not in (results := self._result_units()):
                yield True, f"given.{path}", f"unknown result; {suggest(path, results):.200}"
        example = f"such as links.{self._links[0].name}.flow_rate"
        lacking = len(self.given) < len(unknowns)
        yield lacking, "given", f'is empty; add the result that fixes the "?", {example}'
        excess = len(self.given) > len(unknowns)
        yield excess, "given", 'holds too much: a network takes one result, if an input is "?"'

    def _adrift(self, links: Iterable[Link]) -> list[str]:
        """The nodes that these links do not join to a fixed pressure."""
        neighbours = defaultdict(list)
        for first, second in (link.ends for link in links):
            neighbours[first].append(second)
            neighbours[second].append(first)
        frontier = [node.name for node in self.node if node.pressure is not None]
        reached = set()
        while frontier:
            reached.add(name := frontier.pop())
            frontier += neighbours.pop(name, ())
        return [node.name for node in self.node if node.name not in reached]


def _unit_of(path: str) -> str | None:
    result = path.rpartition(".")[2]
    return next((units[result] for units in PART_RESULTS.values() if result in units), None)
