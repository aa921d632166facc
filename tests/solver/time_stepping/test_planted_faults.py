"""The suite catches faults in the stepper. Each is planted in what the kernel is given."""

import ctypes
import shutil

import pytest

from fdflow.io.files import shipped
from fdflow.solver.finite_difference.time_stepping import bdf, periodic
from fdflow.verify.suite.run import run_suite


def heavier(memory):
    memory.materials["density"] *= 1 + 1e-4


def late_signal(memory):
    memory.waves["phase"] -= 1e-4


def first_order(memory):
    memory.landings["restart"] = True


def stiffer_polymer(memory):
    address = int(memory.materials["memory"][0])
    ctypes.cast(address, ctypes.POINTER(ctypes.c_double))[2] *= 1 + 1e-4


@pytest.fixture
def passes(tmp_path):
    """Only this file of the suite is read, as reading them all takes seconds."""
    shutil.copy(shipped("verification/cases") / "in-time.toml", tmp_path)
    return lambda name: run_suite(tmp_path, only=name).passed


def test_with_no_fault_a_case_passes(passes):
    assert passes("pipe-start-up")


@pytest.mark.parametrize(
    ("fault", "name"),
    [
        (heavier, "pipe-start-up"),
        (first_order, "pipe-start-up"),
        (late_signal, "womersley-channel"),
        (stiffer_polymer, "waters-king-channel"),
    ],
)
def test_a_fault_in_the_steps(fault, name, passes, monkeypatch):
    kernel, planted = bdf.run, []

    def faulty(task, arrays, memory):
        if not any(each is memory.materials for each in planted):
            planted.append(memory.materials)
            fault(memory)
        kernel(task, arrays, memory)

    monkeypatch.setattr(bdf, "run", faulty)
    assert not passes(name)


def test_a_state_that_is_taken_to_repeat_too_soon(passes, monkeypatch):
    def one_period(self, stepper, state, target):
        return stepper.run(0 * state)

    monkeypatch.setattr(periodic.Shooting, "periodic_run", one_period)
    assert not passes("womersley-pipe")
