"""The converged flow at another code's points and times, and that code's errors against it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fdflow.io.cfd.profiles import SampledProfile
from fdflow.io.cfd.stresses import POLYMER_SHEAR, SHEAR
from fdflow.model.bounded import Bounded
from fdflow.model.errors import FdflowError, InputError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Channel, Cylinders, Film
from fdflow.model.problem import Problem
from fdflow.model.solution import Profile, Solution, Stresses
from fdflow.verify.compare.errors import norms, symptoms
from fdflow.verify.compare.frame import Gap, Placed, missing_inside, place, shear_signs
from fdflow.verify.compare.result import VELOCITY, ComparedProfile, Norms
from fdflow.verify.compare.sources import Mesh, times_of
from fdflow.verify.reference import converged, flow_warnings, peak_speed, with_found
from fdflow.verify.regularisation import ideal_problem

_PLOTTED_POINTS = 401
_RTOL, _RTOL_IN_TIME, _TIGHTEST_RTOL = 1e-8, 1e-6, 1e-12
# A file may lack a value here and there, where a sampler missed a cell; arrays may not.
_MOST_MISSING = 0.2
_UNMEASURED = Norms(0.0, 0.0, 0.0)


class Yardstick:
    """The case solved at the times of some samples, well within a tolerance.

    `warnings` grows as the samples are measured.
    """

    def __init__(self, case: Problem, meshes: Sequence[Mesh], tolerance: float | None) -> None:
        self._period = case.time.period if case.time else None
        self._times: list[float | None] = [None]
        self._known: dict[object, Profile | Stresses] = {}
        usual = _RTOL if case.time is None else _RTOL_IN_TIME
        if case.time is not None:
            found = np.concatenate([times_of(sample) for mesh in meshes for sample in mesh])
            times = np.unique(self._within_run(found)).tolist()
            end = {} if self._period else {"time.end": times[-1]}
            case = with_found(case).with_inputs({"time.times": times, **end})
            self._times = list(times)
        self._solution = converged(case, min(usual, max((tolerance or 1) / 100, _TIGHTEST_RTOL)))
        self.warnings = flow_warnings(self._solution)
        self._ideal = self._ideal_solution(case, usual)
        self.gap = self._gap(case)
        self._case = case
        _, last, _ = self.last_profiles()
        self.peak_speed = max(peak_speed(self._solution), float(np.abs(last).max()))
        own_peak = max(np.abs(sample.velocity).max() for mesh in meshes for sample in mesh)
        self.velocity_scale = self.peak_speed or float(own_peak) or 1.0
        if not self.peak_speed:
            self.warnings.append(
                "the case has no flow, so errors are shares of the profiles' own peak"
            )

    def _within_run(self, times: Array) -> Array:
        """Times in the case's run or period. Those that differ by rounding alone become one."""
        if self._period is not None:
            return np.round(times / self._period % 1, 10) % 1 * self._period
        return np.array([float(f"{time:.12g}") for time in times])

    def _gap(self, case: Problem) -> Gap:
        if case.time is not None:
            low, high = case.strata[0].bottom, case.strata[-1].top
        elif (profile := self._solution.profile) is not None:
            # The profile runs from side to side, also where a side is the case's unknown.
            low, high = profile.position[[0, -1]].tolist()
        else:
            raise InputError('has no profile to compare with; use "laminar"', "regime")
        is_round = not isinstance(case.geometry, Channel | Film)
        return Gap(low, high, is_round, isinstance(case.geometry, Cylinders), np.zeros_like)

    def _ideal_solution(self, case: Problem, rtol: float) -> Solution | None:
        ideal, left_out = ideal_problem(case), "the model's error is left out"
        if ideal is None:
            return None
        if (case.unknown or "").startswith("geometry."):
            self.warnings.append(f'{left_out}: the "?" gives each law its own geometry')
            return None
        try:
            return converged(ideal, rtol)
        except FdflowError as error:
            self.warnings.append(f"{left_out}, since the ideal law has none: {error}")
            return None

    def last_profiles(self) -> tuple[Array, Array, Array | None]:
        """Positions across the gap, with the case's velocity and the ideal law's."""
        across, time = np.linspace(self.gap.low, self.gap.high, _PLOTTED_POINTS), self._times[-1]
        ideal = self._profile(self._ideal, VELOCITY, across, time).value if self._ideal else None
        return across, self._profile(self._solution, VELOCITY, across, time).value, ideal

    def _profile(
        self, solution: Solution, quantity: str, position: Array, time: float | None
    ) -> Bounded:
        # A history asks for each of its times more than once, and each takes milliseconds.
        key = (id(solution), quantity == VELOCITY, position.tobytes(), time)
        if key not in self._known:
            read = solution.profile_at if quantity == VELOCITY else solution.stresses_at
            self._known[key] = read(position, time)
        found = self._known[key]
        return Bounded(getattr(found, quantity), getattr(found, f"{quantity}_error"))

    def _values(
        self, solution: Solution, quantity: str, position: Array, sample: SampledProfile
    ) -> Bounded:
        if self._times == [None]:
            return self._profile(solution, quantity, position, None)
        times = self._within_run(times_of(sample)).tolist()
        if sample.times is None:
            return self._profile(solution, quantity, position, times[0])
        found = [self._profile(solution, quantity, position[:1], time) for time in times]
        return Bounded(np.ravel([x.value for x in found]), np.ravel([x.error for x in found]))

    def measure(
        self, meshes: Sequence[Mesh], origin: str | float | None, sign: int | None, judged: bool
    ) -> list[list[ComparedProfile]]:
        """For each mesh, the error of each quantity at each time and probe; velocities first."""
        paired = [list(self._paired(mesh, origin, sign, judged)) for mesh in meshes]
        if not all(paired):
            raise InputError("are at a time when an input jumps; give others", "profiles")
        scales = self._scales([profile for mesh in paired for profile, _ in mesh])
        measured = []
        for mesh in paired:
            found = [self._measured(p, sample, scales[p.quantity]) for p, sample in mesh]
            # A stress that is zero in both, as N2 often is, says nothing.
            found = [p for p in found if p.quantity == VELOCITY or not _is_void(p, found)] or found
            found.sort(key=lambda profile: list(scales).index(profile.quantity))
            self.warnings += _symptoms(found, self.gap.width)
            measured.append(found)
        return measured

    def _paired(
        self, mesh: Mesh, origin: str | float | None, sign: int | None, judged: bool
    ) -> Iterator[tuple[ComparedProfile, SampledProfile]]:
        """Each quantity beside its converged values. One frame serves the whole mesh."""
        lead = max(mesh, key=lambda sample: (sample.times is None, np.abs(sample.velocity).max()))
        if lead.times is not None and origin is None:
            origin = "case"  # One point has no shape to tell its frame by.
        frame = self._placed(lead, origin, sign, judged)
        probes = [sample for sample in mesh if sample.times is not None]
        said: dict[str, str] = {}
        for sample in mesh:
            placed = frame if sample is lead else self._placed(sample, frame.origin, frame.sign)
            said |= {t: sample.name for t in (*sample.notes, *placed.warnings) if t not in said}
            for quantity, values in self._sampled(sample, placed):
                reference = self._values(self._solution, quantity, placed.position, sample)
                if np.isinf(reference.error).any():
                    singular = (
                        f"its {quantity} was not judged, as it is singular where an input jumps"
                    )
                    said[singular] = sample.name
                    continue
                profile = ComparedProfile(
                    sample.name, sample.source, placed.origin, placed.sign, placed.position,
                    np.nan_to_num(values, posinf=0, neginf=0), reference.value, _UNMEASURED, 0.0,
                    group=sample.group, quantity=quantity, time=sample.time, times=sample.times,
                    probe=probes.index(sample) if sample in probes else None,
                    broken=self._is_broken(sample, placed) or not np.isfinite(values).all(),
                    reference_error=float(np.max(reference.error)),
                )  # fmt: skip
                yield profile, sample
        self.warnings += [f"{name}: {text}" for text, name in said.items()]

    def _placed(
        self,
        sample: SampledProfile,
        origin: str | float | None,
        sign: int | None,
        judged: bool = True,
    ) -> Placed:
        def velocity(position: Array) -> Array:
            return self._values(self._solution, VELOCITY, position, sample).value

        return place(sample, self.gap._replace(velocity=velocity), origin, sign, judged)

    def _sampled(self, sample: SampledProfile, placed: Placed) -> Iterator[tuple[str, Array]]:
        """Each quantity of a sample, in the case's frame and in SI."""
        if sample.has_velocity:
            yield VELOCITY, placed.velocity
        for quantity, values in sample.stresses.values.items():
            if sample.stresses.kinematic:
                values = values * self._densities(placed.position)
            if quantity in (SHEAR, POLYMER_SHEAR):
                true = self._values(self._solution, quantity, placed.position, sample).value
                choices = [values * signs for signs in shear_signs(sample, self.gap, placed)]
                values = max(choices, key=lambda choice: abs(choice @ true))
            yield quantity, values

    def _densities(self, position: Array) -> Array:
        case = with_found(self._case, self._solution)
        for place_of_fluid, fluid in case._fluids.items():
            if fluid.density is None:
                remedy = 'add it (in kg/m^3), or give `stress="none"`'
                message = f"is missing, and OpenFOAM's sigma is a stress over it; {remedy}"
                raise InputError(message, f"{place_of_fluid}.density")
        layers = np.searchsorted([each.top for each in case.strata[:-1]], position)
        return np.array([each.fluid.density for each in case.strata])[layers]

    def _is_broken(self, sample: SampledProfile, placed: Placed) -> bool:
        if not sample.from_file:
            return len(sample.missing) > 0
        missing = missing_inside(sample, self.gap, placed.origin)
        return missing > _MOST_MISSING * (missing + len(sample.position))

    def _scales(self, profiles: Sequence[ComparedProfile]) -> dict[str, float]:
        """Each quantity's converged peak. A stress that is zero takes the largest of the others."""
        peaks: dict[str, float] = {}
        for each in profiles:
            if each.quantity != VELOCITY:
                size = np.abs(each.reference).max()
                size = size if size > 100 * each.reference_error else 0.0
                peaks[each.quantity] = max(peaks.get(each.quantity, 0.0), float(size))
        largest = max(peaks.values(), default=0.0)
        if peaks and not largest:
            largest = float(np.max(getattr(self._solution, "wall_shear_stress", 0.0))) or 1.0
        return {VELOCITY: self.velocity_scale} | {name: x or largest for name, x in peaks.items()}

    def _measured(
        self, profile: ComparedProfile, sample: SampledProfile, scale: float
    ) -> ComparedProfile:
        position, values, reference = profile.position, profile.velocity, profile.reference
        along = position if profile.times is None else profile.times
        worst, top = (
            _first_peak(x, profile.reference_error) for x in (values - reference, reference)
        )
        resolved = abs(reference[top]) > 100 * profile.reference_error
        profile = replace(
            profile,
            error=norms(along, (values - reference) / scale),
            max_error_position=float(position[worst]),
            time=profile.time if profile.times is None else float(along[worst]),
            scale=scale,
            reference_error=profile.reference_error / scale,
            peak_error=float(values[top] / reference[top] - 1) if resolved else None,
        )
        if profile.quantity != VELOCITY:
            return profile
        profile = replace(profile, cross_flow=sample.cross_flow / scale)
        if self._ideal is None:
            return profile
        ideal = self._values(self._ideal, VELOCITY, position, sample)
        return replace(
            profile,
            model_error=norms(along, (reference - ideal.value) / scale),
            total_error=norms(along, (values - ideal.value) / scale),
            reference_error=max(profile.reference_error, float(np.max(ideal.error)) / scale),
        )


def _first_peak(values: Array, bound: float) -> int:
    """Of the points that the reference's error cannot tell apart, as mirrored ones, the first."""
    sizes = np.abs(values)
    return int(np.argmax(sizes >= sizes.max() - min(2 * bound, 1e-3 * sizes.max())))


def _is_void(profile: ComparedProfile, mesh: Sequence[ComparedProfile]) -> bool:
    alike = (each for each in mesh if each.quantity == profile.quantity)
    return all(
        not each.broken and not each.reference.any() and each.error.max < 1e-12 for each in alike
    )


def _symptoms(mesh: Sequence[ComparedProfile], width: float) -> Iterator[str]:
    """What the shapes of a mesh's worst errors suggest."""
    worst: dict[tuple[str, bool], ComparedProfile] = {}
    for profile in sorted(mesh, key=lambda each: each.error.max):
        worst[profile.quantity, profile.probe is not None] = profile
    line, probe = worst.get((VELOCITY, False)), worst.get((VELOCITY, True))
    if line:
        yield from (f"{line.name}: {text}" for text in symptoms(line, width))
    if line and probe and probe.error.max > 5 * line.error.max:
        yield (
            f"{probe.name} is further off than any profile; a probe that gives its cell's value"
            " must stand on the cell's centre. To leave probes out, pick a line with `table=`"
        )
    for (quantity, is_probe), each in worst.items():
        if quantity != VELOCITY and not is_probe and each.velocity @ each.reference < 0:
            remedy = "if that is its convention, put a minus before its column in `stress=`"
            yield f"{each.name}: its {quantity} has the opposite sign to the case's; {remedy}"
