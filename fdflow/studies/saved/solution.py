"""The layout of a solution in a saved run: each result at the top, under its own name."""

import functools

import h5py

from fdflow.io.hdf5 import read_members, write_members
from fdflow.model.fluid import Array
from fdflow.model.network import PART_RESULTS
from fdflow.model.problem import Problem
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS
from fdflow.model.solution import Profile, Solution, StoredAnswer

_UNITS = {name: unit for units in PART_RESULTS.values() for name, unit in units.items()}
_UNITS |= RESULT_UNITS | PROFILE_UNITS


def write_run(file: h5py.File, solution: Solution) -> None:
    problem = solution.problem
    record = {"problem": problem, **solution.to_dict(), "rtol": solution.rtol}
    write_members(file, {**record, "history": solution.history, "profile": solution.profile})
    units = dict(_UNITS)
    if problem.unknown:
        units["found"] = problem._number_keys()[problem.unknown].unit or ""

    def label(path: str, item: h5py.HLObject) -> None:
        name = path.rpartition("/")[2]
        if isinstance(item, h5py.Dataset) and name in units:
            item.attrs["unit"] = units[name]

    file.visititems(label)


def read_run(file: h5py.File) -> Solution:
    values = read_members(file, {"Profile": Profile})
    problem, profile = values.pop("problem"), values.pop("profile")
    names = ("error", "method", "status", "rtol", "iterations", "cells", "history", "warnings")
    how = {name: values.pop(name) for name in names}
    profiler = _Profiler(problem, profile, how["rtol"]) if profile else None
    return Solution(problem, StoredAnswer(values, **how, profiler=profiler))


class _Profiler:
    """The saved profile; at other positions, that of the same problem solved again."""

    def __init__(self, problem: Problem, saved: Profile, rtol: float | None) -> None:
        self.problem, self.saved, self.rtol = problem, saved, rtol

    def __call__(self, positions: Array | None) -> Profile:
        return self.saved if positions is None else self.again.profile_at(positions)

    @functools.cached_property
    def again(self) -> Solution:
        from fdflow.api import solve

        # A law that was a Python function says here that it is gone.
        for fluid in self.problem._fluids.values():
            fluid.stress(1.0)
        if self.rtol is None:
            return solve(self.problem, grid=self.saved.position)
        return solve(self.problem, rtol=self.rtol)
