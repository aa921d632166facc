"""The layout of a solution in a saved run: each result at the top, under its own name."""

import functools

import h5py
import numpy as np

from fdflow.io.hdf5 import read_members, write_members
from fdflow.model.columns import COLUMN_UNITS, is_elastic
from fdflow.model.custom import Custom
from fdflow.model.fluid import Array
from fdflow.model.network import PART_RESULTS
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.model.solution import Profile, Solution, StoredAnswer, Stresses

_UNITS = {name: unit for units in PART_RESULTS.values() for name, unit in units.items()}
_UNITS |= dict.fromkeys(Stresses._fields, "Pa") | RESULT_UNITS | COLUMN_UNITS


def write_run(file: h5py.File, solution: Solution) -> None:
    problem = solution.problem
    record = {"problem": problem, **solution.to_dict(), "rtol": solution.rtol}
    record |= {"history": solution.history, "profile": solution.profile}
    if is_elastic(problem) and solution.profile is not None:
        record["stresses"] = solution.stresses_at(solution.profile.position)
    write_members(file, record)
    units = dict(_UNITS)
    if problem.unknown:
        units["found"] = problem._number_keys()[problem.unknown].unit or ""

    def label(path: str, item: h5py.HLObject) -> None:
        name = path.rpartition("/")[2]
        if isinstance(item, h5py.Dataset) and name in units:
            item.attrs["unit"] = units[name]

    file.visititems(label)


def read_run(file: h5py.File) -> Solution:
    values = read_members(file, {"Profile": Profile, "Stresses": Stresses})
    problem, profile = values.pop("problem"), values.pop("profile")
    names = ("error", "method", "status", "rtol", "iterations", "cells", "history", "warnings")
    how = {name: values.pop(name) for name in names}
    if profile:
        saved = _Profiles(problem, how["rtol"], profile, values.pop("stresses", None))
        how |= {"profiler": saved.profile, "stress_profiler": saved.stresses}
    return Solution(problem, StoredAnswer(values, **how))


class _Profiles:
    """The saved profiles; at other positions, those of the same problem solved again."""

    def __init__(
        self, problem: Problem, rtol: float | None, profile: Profile, stresses: Stresses | None
    ) -> None:
        self.problem, self.rtol, self.saved, self.saved_stresses = problem, rtol, profile, stresses

    def profile(self, positions: Array | None) -> Profile:
        return self.saved if positions is None else self.again.profile_at(positions)

    def stresses(self, positions: Array) -> Stresses | None:
        if self.saved_stresses and np.array_equal(positions, self.saved.position):
            return self.saved_stresses
        return self.again._answer.stresses(positions)

    @functools.cached_property
    def again(self) -> Solution:
        from fdflow.api import solve

        # A law that was a Python function says here that it is gone.
        for fluid in self.problem._fluids.values():
            if isinstance(fluid, Custom):
                fluid.stress(1.0)
        if self.rtol is None:
            return solve(self.problem, grid=self.saved.position)
        return solve(self.problem, rtol=self.rtol)
