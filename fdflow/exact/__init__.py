"""Closed forms and textbook formulas. None of them calls the solver.

An argument is a number in SI, text with a unit, a Pint quantity, or an array of these. Results
are in SI.
"""

from fdflow.exact.classical import elastic, electro_osmotic, oscillating, start_up, two_layers
from fdflow.exact.flow import ExactFlow
from fdflow.exact.flows import annulus, channel, cylinders, film, pipe
from fdflow.exact.formulas import (
    dashpot_force,
    disc_torque,
    fully_rough_darcy_factor,
    journal_bearing_torque,
    kinetic_energy_factor,
    laminar_darcy_factor,
    momentum_factor,
    one_nth_power_velocity,
    stokes_velocity,
    swamee_jain_darcy_factor,
    viscometer_torque,
)
from fdflow.exact.saybolt import kinematic_to_saybolt, saybolt_to_kinematic

__all__ = [
    "ExactFlow",
    "annulus",
    "channel",
    "cylinders",
    "dashpot_force",
    "disc_torque",
    "elastic",
    "electro_osmotic",
    "film",
    "fully_rough_darcy_factor",
    "journal_bearing_torque",
    "kinematic_to_saybolt",
    "kinetic_energy_factor",
    "laminar_darcy_factor",
    "momentum_factor",
    "one_nth_power_velocity",
    "oscillating",
    "pipe",
    "saybolt_to_kinematic",
    "start_up",
    "stokes_velocity",
    "swamee_jain_darcy_factor",
    "two_layers",
    "viscometer_torque",
]
