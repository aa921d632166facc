"""Closed forms and textbook formulas, in SI. None of them calls the solver."""

from fdflow.exact.devices import (
    dashpot_force,
    disc_torque,
    journal_bearing_torque,
    stokes_velocity,
    viscometer_torque,
)
from fdflow.exact.factors import (
    fully_rough_darcy_factor,
    kinetic_energy_factor,
    laminar_darcy_factor,
    momentum_factor,
    one_nth_power_velocity,
    swamee_jain_darcy_factor,
)
from fdflow.exact.flow import ExactFlow
from fdflow.exact.flows import annulus, channel, cylinders, film, pipe
from fdflow.model.units.saybolt import kinematic_to_saybolt, saybolt_to_kinematic

__all__ = [
    "ExactFlow",
    "annulus",
    "channel",
    "cylinders",
    "dashpot_force",
    "disc_torque",
    "film",
    "fully_rough_darcy_factor",
    "journal_bearing_torque",
    "kinematic_to_saybolt",
    "kinetic_energy_factor",
    "laminar_darcy_factor",
    "momentum_factor",
    "one_nth_power_velocity",
    "pipe",
    "saybolt_to_kinematic",
    "stokes_velocity",
    "swamee_jain_darcy_factor",
    "viscometer_torque",
]
