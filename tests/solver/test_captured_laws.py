"""The law solved is the one that Python would evaluate now, and a solution keeps the law it had.

In a pipe of radius 1 with a wall stress of T, the peak velocity is ∫ g dτ/T from 0 to T.
"""

import functools
import pickle
import types

import numpy as np
import pytest
from numba import cloudpickle
from numba.core import event

import fdflow
from fdflow import Custom, Pipe, Problem, solve
from fdflow.solver.rheology.compiled_law import SLOW_LAW
from fdflow.solver.stress_integral.batch import solve_batch


def in_a_pipe(function, wall_stress=1.0, form="stress", **parameters):
    fluid = Custom(**{form: function}, parameters=parameters)
    return Problem(Pipe(radius=1), fluid, {"pressure_gradient": -2 * wall_stress})


def script(text):
    """The globals of a user's script."""
    scope = {"__name__": "__main__", "np": np, "types": types, "functools": functools}
    exec(text, scope)  # noqa: S102
    return scope


def assert_peak(solution, truth):
    assert abs(solution.max_velocity - truth) <= solution.error["max_velocity"] <= 1e-8 * truth


# A law of unit viscosity, an edit that makes that 4, and whether Numba can compile it.
EDITS = {
    "global": ("mu = 1.0\nlaw = lambda g: mu * g", "mu = 4.0", True),
    "closure": (
        "law = (lambda mu: lambda g: mu * g)(1.0)",
        "law.__closure__[0].cell_contents = 4.0",
        True,
    ),
    "default array": ("mu = np.ones(3)\nlaw = lambda g, m=mu: m[1] * g", "mu[1] = 4", True),
    "large array": ("mu = np.ones(200_000)\nlaw = lambda g: mu[7] * g", "mu[7] = 4", True),
    "helper": ("mu = 1.0\nown = lambda: mu\nlaw = lambda g: own() * g", "mu = 4.0", True),
    "module": (
        "oil = types.ModuleType('oil')\noil.mu = 1.0\nlaw = lambda g: oil.mu * g",
        "oil.mu = 4.0",
        True,
    ),
    "dict": ("oil = {'mu': 1}\nlaw = lambda g: oil['mu'] * g", "oil['mu'] = 4", False),
    "class": ("class Oil: mu = 1\nlaw = lambda g: Oil.mu * g", "Oil.mu = 4", False),
    "method": (
        "class Oil:\n def stress(self, g): return self.mu * g\n"
        "oil = Oil()\noil.mu = 1\nlaw = oil.stress",
        "oil.mu = 4",
        False,
    ),
    "partial": ("mu = 1\nlaw = functools.partial(lambda k, g: k * mu * g, 1)", "mu = 4", False),
}


@pytest.mark.parametrize(("text", "edit", "compiles"), EDITS.values(), ids=EDITS)
def test_an_edit_changes_the_next_solution_and_not_the_last(text, edit, compiles):
    scope = script(text)
    problem = in_a_pipe(scope["law"])
    before = solve(problem)
    exec(edit, scope)  # noqa: S102
    assert_peak(solve(problem), 1 / 8)
    assert_peak(before, 1 / 2)
    assert before.wall_shear_rate == pytest.approx(1)
    assert before.profile_at(0.5).velocity == pytest.approx(3 / 8)
    assert before.momentum_factor == pytest.approx(4 / 3)
    assert (SLOW_LAW not in before.warnings) == compiles


def test_an_edit_to_one_point_of_a_table_is_seen():
    scope = script(
        "x = np.array([0, 50, 100, 150, 1e3])\ny = x.copy()\nlaw = lambda g: np.interp(g, x, y)"
    )
    assert_peak(solve(in_a_pipe(scope["law"], 200)), 100)
    scope["y"][2] = 120  # This takes a triangle of area 1000 off the integral.
    assert_peak(solve(in_a_pipe(scope["law"], 200)), 100 - 1000 / 200)


def test_the_yield_stress_follows_a_global():
    scope = script("y = 0.5\nlaw = lambda g: y + g")
    problem = in_a_pipe(scope["law"])
    before = solve(problem)
    scope["y"] = 2.0
    assert solve(problem).status == "no_flow"
    assert before.yield_pressure_gradient == pytest.approx(-1)
    assert before.plugs[0] == pytest.approx([0, 0.5])


def test_where_numba_and_python_differ_python_is_solved():
    # Numba makes 10**-1 zero, which leaves a law that rises, and so an answer that looks right.
    law = script("k = -1\nlaw = lambda g: g if g < 1e4 else g + 10**k * (g - 1e4)")["law"]
    solution = solve(in_a_pipe(law, 2.1e4))
    assert_peak(solution, (0.5e8 + 1.5e4 * 1.1e4) / 2.1e4)
    assert SLOW_LAW in solution.warnings


def test_a_sweep_is_checked_against_python_too():
    law = script("k = -2\nlaw = lambda g, a: a * g + 10**k * max(g - 1e4, 0.0)")["law"]
    inputs = {"given.pressure_gradient": np.array([-2.0, -2 * 2.01e4])}
    batch = solve_batch(in_a_pipe(law, a=1), inputs, 1e-8, ["max_velocity"])
    peaks = [0.5, (0.5e8 + 1.5e4 * 1.01e4) / 2.01e4]
    assert batch.values["max_velocity"] == pytest.approx(peaks, rel=1e-8)
    assert batch.slow_law and batch.solved.all()


def test_a_law_is_not_refused_for_a_fault_of_its_compiled_code():
    assert_peak(solve(in_a_pipe(script("k = -1\nlaw = lambda g: 10**k * g")["law"])), 5)


def test_a_copy_of_a_law_compiles_nothing():
    sent = cloudpickle.dumps(in_a_pipe(script("mu = np.ones(2)\nlaw = lambda g: mu[0] * g")["law"]))
    solve(pickle.loads(sent))
    with event.install_recorder("numba:compile") as compiled:
        assert_peak(solve(pickle.loads(sent)), 1 / 2)
    assert not compiled.buffer


OIL = {"viscosity": 1.0}


def oil_stress(shear_rate):
    return OIL["viscosity"] * shear_rate


def test_a_pickled_solution_never_mixes_two_laws(monkeypatch):
    stored = pickle.dumps(solve(in_a_pipe(oil_stress)))
    assert pickle.loads(stored).profile_at(0.5).velocity == pytest.approx(3 / 8)
    monkeypatch.setitem(OIL, "viscosity", 4.0)
    solution = pickle.loads(stored)
    assert_peak(solution, 1 / 2)
    with pytest.raises(fdflow.InputError, match="has changed since"):
        solution.profile_at(0.5)
