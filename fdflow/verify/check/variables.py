"""The inputs that a check varies, their ranges, and seeded samples of them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from fdflow.model.errors import InputError, NotConvergedError, suggest
from fdflow.model.geometry import Conduit, Film
from fdflow.model.keys import is_unknown
from fdflow.model.problem import Problem
from fdflow.model.results import DRIVES
from fdflow.model.units.conversion import Number, Numbers, array_to_si
from fdflow.verify.check.formula import Formula
from fdflow.verify.check.inputs import nested_inputs, plain_name
from fdflow.verify.check.quantities import TIME, Solved
from fdflow.verify.check.symbols import NoValue, Symbol
from fdflow.verify.reference import converged

Ranges = Mapping[str, tuple[float, float]]
Ends = Sequence[Number] | Numbers

RATIO, GRADIENT, REYNOLDS = "radius_ratio", "G", "reynolds"
INNER, OUTER = "geometry.inner_diameter", "geometry.outer_diameter"
SLOPE, END, PERIOD = "geometry.inclination", "time.end", "time.period"
# The endings of inputs that do nothing if they are small enough, or large enough.
_TOO_SMALL = (
    "fluid.yield_stress", "slip.length", "slip.coefficient", "surface_stress", "forces.drag",
    "forces.body_force", "forces.acceleration", "relaxation_time",
)  # fmt: skip
_TOO_LARGE = ("slip.threshold", "forces.permeability")
_DERIVED_UNITS = {RATIO: "", GRADIENT: "Pa/m", REYNOLDS: ""}
_PRESSURES = {GRADIENT, "given.pressure_gradient", "given.pressure_drop", "given.head_loss"}
SPREAD = 2.0
# Rounds of draws, as powers of SPREAD: a case near the edge of its regime needs closer ones.
_ROUNDS = (1, 1, 1, 1, 0.5, 0.5, 0.25, 0.1)
# A size for an input that is zero in the case, by its unit: a share of the first name present.
_SIZES = {
    "m/s": (0.3, ["mean_velocity"]),
    "rad/s": (0.3, ["inner_speed", "outer_speed"]),
    "Pa": (0.2, ["wall_shear_stress"]),
    "Pa*s": (0.05, ["zero_shear_viscosity", "consistency"]),
    "m": (0.3, ["outer_diameter"]),
}


class Variables:
    """An input goes by its dotted name; the ratio of two radii, G and Re are inputs too."""

    def __init__(self, formula: Formula, case: Solved, problem: Problem) -> None:
        """`problem` is the case as given: `case` has only a few of its times."""
        self.case, self._formula, self._scalars = case, formula, case.scalars
        self.problem, self._keys = problem, problem._number_keys()
        self._nested = {} if problem.is_plain else nested_inputs(case.filled_in)
        self._by_name = {plain_name(path): path for path in self._nested}
        self._periods = _shared_periods(problem)
        geometry = problem.geometry
        driven = isinstance(geometry, Conduit) and not isinstance(geometry, Film)
        if problem.time is not None:
            # Another kind of drive, or a steady one for a signal, would be another flow in time.
            by_pressure = {f"given.{name}" for name in problem.given} <= _PRESSURES
            driven = driven and by_pressure and not problem._given_signals
        self._swaps_drive = driven and problem.unknown is None and len(problem.given) <= 1
        self._unknown = self._slot(problem.unknown or "")
        self._is_ring = "inner_diameter" in case.scalars and self._unknown not in (INNER, OUTER)

    def find(self, name: str) -> str | None:
        """The input that a dotted name, a key or a symbol stands for, if it is one."""
        if name in self._keys:
            return self._first_input([name])
        if "." in name:
            raise InputError(f"unknown input '{name}'; {suggest(name, self._keys)}")
        symbol = self._formula.scope.name(name)
        if TIME in symbol.sources:
            raise InputError(f"'{name}' follows the case's times; set those, as time.times")
        if symbol.long_name == REYNOLDS and self._swaps_drive and self.problem.time is None:
            return REYNOLDS
        return self.input_of(symbol)

    def input_of(self, symbol: Symbol) -> str | None:
        name = symbol.long_name
        if (name == RATIO and self._is_ring) or (name == GRADIENT and self._swaps_drive):
            return name
        if name == "sphere_density":
            return self._first_input(["geometry.density"])
        paths = [f"fluid.{name}", f"geometry.{name}", f"given.{name}", name]
        return self._first_input([self._by_name.get(name, ""), *paths])

    def _first_input(self, paths: list[str]) -> str | None:
        path = next((path for path in paths if path in self._keys), None)
        if path is None or self._slot(path) == self._unknown:
            return None
        if path in self._nested:
            return path
        if path in self.problem._signals:
            return None
        table, _, key = path.partition(".")
        drives = DRIVES if self.problem.time is None else ("pressure_gradient", "pressure_drop")
        can_be_given = key in self.problem.given or (key in drives and self._swaps_drive)
        return path if table != "given" or can_be_given else None

    def unit(self, path: str) -> str:
        return self._keys[path].unit or "" if path in self._keys else _DERIVED_UNITS[path]

    def at_case(self, path: str) -> float:
        if path in (numbers := self._nested | self.problem._numbers()):
            return float(numbers[path])
        name, symbols = path.rpartition(".")[2], self._formula.scope.symbols
        try:
            return float(symbols.listed(name).value(self._scalars).value)
        except NoValue as fault:
            raise symbols.refusal(name, fault) from None

    def read_ranges(self, ranges: Mapping[str, Ends], hold: Iterable[str]) -> Ranges:
        """The user's ranges in SI. A held input has both ends at its value in the case."""
        read: dict[str, tuple[float, float]] = {}
        for option, name in [*(("ranges", n) for n in ranges), *(("hold", n) for n in hold)]:
            try:
                path = self.find(name)
                if path is None:
                    inputs = ", ".join(self.around_case({}))
                    raise InputError(f"'{name}' is not an input of this case; use one of: {inputs}")
                if self._slot(path) in map(self._slot, read):
                    raise InputError(f"'{name}' is set twice; give it one range, or hold it")
                ends = [self.at_case(path)] * 2 if option == "hold" else ranges[name]
                read[path] = self._allowed(path, self.read_ends(ends, self.unit(path), name), name)
            except InputError as error:
                raise InputError(str(error), option) from None
        if {RATIO, INNER, OUTER} <= set(map(self._slot, read)):
            raise InputError("sets both radii and their ratio; leave one of them out", "ranges")
        return read

    def read_ends(self, ends: Ends, unit: str | None, name: str) -> tuple[float, float]:
        index = self._scalars.get("flow_index")
        numbers = array_to_si(ends, unit, name, flow_index=index.value if index else None)
        if numbers.shape != (2,) or not np.isfinite(numbers).all():
            raise InputError("needs its two ends, such as (0.3, 1.5)", name)
        return float(numbers.min()), float(numbers.max())

    def _allowed(self, path: str, ends: tuple[float, float], name: str) -> tuple[float, float]:
        low, high = ends
        if path == REYNOLDS and low <= 0:
            raise InputError("must be above zero", name)
        if path == RATIO and not 0 <= low <= high < 1:
            raise InputError("must lie between 0 and 1", name)
        for end in (low, high):
            if path in self._keys and not self._keys[path].allowed.holds(end):
                raise InputError(f"must be {self._keys[path].allowed.wording}, not {end:g}", name)
        return low, high

    def around_case(self, chosen: Iterable[str]) -> dict[str, float]:
        """Each input that the user left alone and that matters, with the value to vary about."""
        taken = set(map(self._slot, chosen))
        sized = self._centres()
        free = {p: v for p, v in sized.items() if v and self._slot(p) not in taken}
        radii = {self._slot(p): p for p in free if self._slot(p) in (INNER, OUTER)}
        if self._is_ring and radii and (RATIO in taken or self.at_case(RATIO)):
            # One radius gives way to the ratio, so that the gap stays open, and narrow if it was.
            del free[radii.get(INNER) or radii[OUTER]]
            if RATIO not in taken:
                free[RATIO] = self.at_case(RATIO)
        return free

    def _centres(self) -> dict[str, float]:
        """The case's inputs and those that the formula names. A named zero gets a size."""
        centres = {p: v for p, v in self.problem._numbers().items() if not is_unknown(v)}
        # The run's length only sets the times. A period that others share varies as the first.
        centres = {p: v for p, v in centres.items() if p not in (END, *self._periods[1:])}
        named = {path for symbol in self._formula.symbols if (path := self.input_of(symbol))}
        named |= {self._by_name[name] for name in self._formula.sources & self._by_name.keys()}
        named -= {END, self.problem.unknown or "", *self._periods}
        if self._swaps_drive and named & _PRESSURES and not any(self.problem.given.values()):
            # Only a wall or gravity drives the case; the formula claims to hold with a drive too.
            named.add(GRADIENT)
            if not self.at_case(GRADIENT):
                centres = {p: v for p, v in centres.items() if self._slot(p) != GRADIENT}
                centres[GRADIENT] = 0.0
        for path in sorted(named & self._keys.keys()):
            is_drive = path.startswith("given.") and path not in self._nested
            if self._slot(path) not in map(self._slot, centres) and not is_drive:
                centres[path] = self.at_case(path)
        if SLOPE not in named and is_vertical(self.problem):
            # Upright, like level, is a layout that has formulas of its own.
            del centres[SLOPE]
        if self._periods and not self._period_can_vary():
            centres.pop(self._periods[0], None)
        sizes = {path: self._size(path) for path in named if not centres.get(path, 1.0)}
        return centres | sizes

    def _period_can_vary(self) -> bool:
        """Only cosines stretch with it; a table or an expression has its own times."""
        push = self.problem.forces and self.problem.forces.push
        kinds = {signal.kind for signal in self.problem._signals.values()}
        return kinds <= {"cosine", "constant"} and "t" not in getattr(push, "names", ())

    def _telling(self, centres: Mapping[str, float]) -> dict[str, float]:
        """Values at which inputs that hardly act in the case do act."""
        telling = {}
        for path, centre in centres.items():
            if path.startswith("time.") or not path.endswith((*_TOO_SMALL, *_TOO_LARGE)):
                continue
            size = abs(self._size(path))
            is_idle = centre > 4 * size if path.endswith(_TOO_LARGE) else abs(centre) < size / 4
            if size and is_idle:
                telling[path] = math.copysign(size, centre)
        return telling

    def samples(
        self, ranges: Ranges, count: int, seed: int, exact: bool
    ) -> Iterator[dict[str, float]]:
        """Rounds of Latin hypercube draws. The first ones sit on the ends of the user's ranges.

        A thin plug hides a wrong term, so for an `exact` formula every other draw has a wide one.
        So too for a slip, a drag or a force that is too weak to show.
        """
        random = np.random.default_rng(seed)
        centres = self.around_case(ranges)
        ends = [(p, end) for p, (low, high) in ranges.items() if low < high for end in (low, high)]
        if not centres and not ends:
            return
        wide = centres | self._telling(centres) if exact else centres
        for power in _ROUNDS:
            shares = {
                path: (random.permutation(count) + random.random(count)) / count
                for path in (*centres, *ranges)
            }
            for index in range(count):
                sample = {p: between(*ranges[p], shares[p][index]) for p in ranges}
                for path, centre in (wide if index % 2 else centres).items():
                    sample[path] = _near(path, centre, SPREAD**power, shares[path][index])
                yield sample | dict([ends.pop()] if ends else [])

    def problem_at(self, sample: Mapping[str, float]) -> Problem:
        changes = {path: value for path, value in sample.items() if path in self._keys}
        if RATIO in sample:
            radii = {self._slot(p): v * self._keys[p].factor for p, v in changes.items()}
            if INNER in radii:
                changes[OUTER] = radii[INNER] / sample[RATIO] if sample[RATIO] else math.inf
            else:
                changes[INNER] = sample[RATIO] * radii.get(OUTER, self.at_case(OUTER))
        problem = self.problem.with_inputs(changes | self._stretched(changes))
        if REYNOLDS in sample:
            return self._at_reynolds(problem, sample[REYNOLDS])
        if GRADIENT not in sample:
            return problem
        slope = math.sin(getattr(problem.geometry, "inclination", 0.0))
        # Layers have no one density, so their G is the pressure's part alone.
        weight = 0.0 if problem.layer else (problem.fluid.density or 0.0) * problem.gravity * slope
        return problem.with_inputs({"given.pressure_gradient": -sample[GRADIENT] - weight})

    def _stretched(self, changes: Mapping[str, float]) -> dict[str, object]:
        """In a flow that repeats, every period and the times change together."""
        time, changed = self.problem.time, [path for path in self._periods if path in changes]
        if time is None or not changed:
            return {}
        factor = changes[changed[0]] / self.at_case(changed[0])
        periods = {path: factor * self.at_case(path) for path in self._periods}
        return {**periods, "time.times": (factor * time.times).tolist()}

    def _at_reynolds(self, problem: Problem, reynolds: float) -> Problem:
        """The problem at the mean velocity that gives this Reynolds number.

        log Re is linear in log V for a power law and nearly so for others: the secant method.
        """

        def at(log_speed: float) -> tuple[Problem, float]:
            speed = math.copysign(math.exp(log_speed), self.at_case("mean_velocity"))
            moved = problem.replace(given={"mean_velocity": speed})
            return moved, math.log(converged(moved).reynolds / reynolds)

        log_speed, slope = math.log(abs(self.at_case("mean_velocity")) or 1.0), 1.0
        moved, residual = at(log_speed)
        for _ in range(30):
            if abs(residual) < 1e-9:
                return moved
            step = float(np.clip(-residual / slope, -10, 10))
            log_speed, before = log_speed + step, residual
            moved, residual = at(log_speed)
            slope = (residual - before) / step or slope
        raise NotConvergedError(f"no velocity was found that gives Re = {reynolds:g}")

    def _slot(self, path: str) -> str:
        """One name for all the ways to give the same input."""
        if path in self._periods:
            return PERIOD
        table, _, name = path.rpartition(".")
        if self._swaps_drive and (table == "given" or path in (GRADIENT, REYNOLDS)):
            return GRADIENT
        stands_for = path in self._keys and self._keys[path].stands_for
        return f"{table}.{stands_for}" if stands_for else path

    def _size(self, path: str) -> float:
        """A value for an input that the formula names, though it is zero in the case."""
        if path == SLOPE:
            return -0.3 if "density" in self._scalars else 0.0
        if path == "geometry.roughness":
            return 1e-3 * self.at_case("Dh")
        if path == GRADIENT:
            return 0.5 * self.at_case("wall_shear_stress") / self.at_case("Dh")
        span = self.case.span
        if span and (size := self._size_by_scales(path, span[1] - span[0])):
            return size
        share, names = _SIZES.get(self.unit(path), (0.0, []))
        return share * self._first_size(names)

    def _size_by_scales(self, path: str, gap: float) -> float:
        """A size from the flow's own gap, speed, stress and density."""
        if path not in self._nested and not path.endswith("relaxation_time"):
            return 0.0
        speed = abs(self._first_size(["max_velocity", "mean_velocity"]))
        stress = self._first_size(["wall_shear_stress"])
        density = self._first_size(["density", "density_1"])
        if not (speed and stress):
            return 0.1 * gap if path.endswith("slip.length") else 0.0
        if path.endswith("slip.coefficient"):
            return 0.1 * speed / stress ** self._nested[path.replace("coefficient", "exponent")]
        sizes = {
            "slip.length": 0.1 * gap,
            "forces.drag": stress / (speed * gap),
            "forces.permeability": gap**2,
            "forces.body_force": 0.5 * stress / gap,
            "forces.acceleration": 0.5 * stress / (gap * density) if density else 0.0,
            "relaxation_time": 0.1 * gap / speed,
            ".mean": self._nested.get(path.replace("mean", "amplitude"), 0.0),
            ".phase": 1.0,
        }
        return next((size for ending, size in sizes.items() if path.endswith(ending)), 0.0)

    def _first_size(self, names: Iterable[str]) -> float:
        sizes = [self._scalars[name].value for name in names if name in self._scalars]
        return next((size for size in sizes if size), 0.0)


def _shared_periods(problem: Problem) -> list[str]:
    """The period of a flow that repeats, and then those of its signals."""
    if problem.time is None or problem.time.period is None:
        return []
    return [PERIOD, *(f"{path}.period" for path, s in problem._signals.items() if s.period)]


def is_vertical(problem: Problem) -> bool:
    slope = problem._numbers().get(SLOPE, 0.0)
    return not is_unknown(slope) and math.isclose(abs(slope), math.pi / 2)


def between(low: float, high: float, share: float) -> float:
    """A point of a range: on a log scale, unless the range holds zero."""
    if low * high > 0:
        return float(low * (high / low) ** share)
    return float(low + (high - low) * share)


def _near(path: str, centre: float, spread: float, share: float) -> float:
    if path == RATIO:
        return 1 / (1 + _near("", 1 / centre - 1, spread, share))
    far = centre * spread
    if path == SLOPE:
        far = math.copysign(min(abs(far), math.pi / 2), centre)
    return between(centre / spread, far, share)
