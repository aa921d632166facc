"""The names of the results, with their SI units, in the order in which they are shown."""

RESULT_UNITS: dict[str, str] = {
    "flow_rate": "m^3/s",
    "mass_flow_rate": "kg/s",
    "mean_velocity": "m/s",
    "max_velocity": "m/s",
    "max_velocity_position": "m",
    "velocity": "m/s",
    "pressure_gradient": "Pa/m",
    "pressure_drop": "Pa",
    "yield_pressure_gradient": "Pa/m",
    "yield_pressure_drop": "Pa",
    "head_loss": "m",
    "torque": "N*m",
    "force": "N",
    "power": "W",
    "wall_shear_stress": "Pa",
    "inner_wall_shear_stress": "Pa",
    "outer_wall_shear_stress": "Pa",
    "lower_wall_shear_stress": "Pa",
    "upper_wall_shear_stress": "Pa",
    "wall_shear_rate": "1/s",
    "plugs": "m",
    "hydraulic_diameter": "m",
    "reynolds": "",
    "darcy_friction_factor": "",
    "fanning_friction_factor": "",
    "kinetic_energy_factor": "",
    "momentum_factor": "",
    "thin_film_torque": "N*m",
    "thin_film_force": "N",
    "thin_film_power": "W",
    "thin_film_deviation": "",
}

# The results that can drive the flow in a pipe, a channel or an annulus.
DRIVES = (
    "pressure_gradient",
    "pressure_drop",
    "head_loss",
    "flow_rate",
    "mass_flow_rate",
    "mean_velocity",
    "max_velocity",
    "wall_shear_stress",
)

PROFILE_UNITS = {
    "position": "m",
    "velocity": "m/s",
    "stress": "Pa",
    "shear_rate": "1/s",
    "viscosity": "Pa*s",
    "velocity_error": "m/s",
}
