"""The layout of a solution in a saved run: each result at the top, under its own name."""

import functools
from dataclasses import dataclass

import h5py
import numpy as np

from fdflow.io.hdf5 import read_members, write_members
from fdflow.model.columns import COLUMN_UNITS, Fields, at_each_time, is_elastic, is_in_time, si_unit
from fdflow.model.custom import Custom
from fdflow.model.fluid import Array
from fdflow.model.network import PART_RESULTS
from fdflow.model.problem import Problem
from fdflow.model.results import RESULT_UNITS
from fdflow.model.solution import Profile, Solution, StoredAnswer, Stresses, time_index

_UNITS = {name: unit for units in PART_RESULTS.values() for name, unit in units.items()}
_UNITS |= dict.fromkeys(Stresses._fields, "Pa") | RESULT_UNITS | COLUMN_UNITS


def write_run(file: h5py.File, solution: Solution) -> None:
    problem = solution.problem
    record = {"problem": problem, **solution.to_dict(), "rtol": solution.rtol}
    # The results as they are held: `to_dict` lists arrays, and has no infinite bounds.
    answer = solution._answer
    record |= {name: result[0] for name in answer.names() if (result := answer.result(name))}
    record["error"] = dict(solution.error)
    record |= {"history": solution.history, "profile": solution.profile}
    if (profile := solution.profile) is not None:
        if is_in_time(problem):
            record["profiles"] = at_each_time(solution, solution.profile_at, profile.position)
        if is_elastic(problem):
            record["stresses"] = at_each_time(solution, solution.stresses_at, profile.position)
    write_members(file, record)
    units = _UNITS | {"found": si_unit(problem, "found")} if problem.unknown else _UNITS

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
        profile, stresses = values.pop("profiles", profile), values.pop("stresses", None)
        saved = _Profiles(problem, how["rtol"], values.get("times"), profile, stresses)
        how |= {"profiler": saved.profile, "stress_profiler": saved.stresses}
    return Solution(problem, StoredAnswer(values, **how))


@dataclass
class _Profiles:
    """The saved profiles; at other positions, those of the same problem solved again."""

    problem: Problem
    rtol: float | None
    # If there are times, each saved field has a row for each.
    times: Array | None
    saved: Profile
    saved_stresses: Stresses | None

    def profile(self, positions: Array | None, time: float | None = None) -> Profile | None:
        own = self._at(self.saved, time)
        if positions is None or np.array_equal(positions, own.position):
            return own
        return self.again.profile_at(positions, time)

    def stresses(self, positions: Array, time: float | None = None) -> Stresses | None:
        own = self.saved_stresses and self._at(self.saved_stresses, time)
        if own and np.array_equal(positions, own.position):
            return own
        return self.again.stresses_at(positions, time)

    def _at(self, fields: Fields, time: float | None) -> Fields:
        if self.times is None:
            return fields
        row = time_index(self.times, time)
        return type(fields)(*(column[row] for column in fields))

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
