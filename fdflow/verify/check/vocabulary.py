"""What the symbols of the books mean, one to a line, in terms of a case's keys and results.

Names with spaces between them are the same symbol. Greek letters are spelt out, and underscores
do not count, so `tau_w` is also τ_w and `tauw`. A line applies where the case has one of the
traits in `where` (its geometry, law or regime, or one that `symbols` names, such as "yield" or
"ring"), and all that the line needs.
"""

from collections.abc import Iterator
from typing import NamedTuple


class Line(NamedTuple):
    names: str
    definition: str
    where: str = ""
    words: str = ""


_SLAB, _PLASTIC = "channel film", "bingham casson"

# Symbols with one meaning in each case. Of the lines that apply, the last wins.
SYMBOLS = (
    # Shape
    Line("radius", "diameter/2"),
    Line("inner_radius", "inner_diameter/2"),
    Line("outer_radius", "outer_diameter/2"),
    Line("radius_ratio", "inner_diameter/outer_diameter"),
    Line("gap", "(outer_diameter - inner_diameter)/2", "ring"),
    Line("R", "radius"),
    Line("R", "outer_radius", "annulus disc"),
    Line("D d", "diameter"),
    Line("D d", "outer_diameter", "disc"),
    Line("d_p Dp", "diameter", "sphere"),
    Line("d_p Dp", "inner_diameter", "annulus dashpot"),
    Line("Ri ri", "inner_radius"),
    Line("Ro ro", "outer_radius"),
    Line("Ro ro", "radius", "pipe"),
    Line("R1 r1", "inner_radius"),
    Line("R2 r2", "outer_radius"),
    Line("Di di", "inner_diameter"),
    Line("Do do", "outer_diameter"),
    Line("D1 d1", "inner_diameter"),
    Line("D2 d2", "outer_diameter"),
    Line("kappa", "radius_ratio"),
    Line("H", "gap"),
    Line("H", "thickness", "film"),
    Line("delta", "H", "film ring disc"),
    Line("c", "H", "ring"),
    Line("W", "width"),
    Line("L", "sqrt(extensibility)"),
    Line("L l Delta_L", "length"),
    Line("A", "pi*R^2", "pipe"),
    Line("A", "H*width", _SLAB),
    Line("A", "pi*H*(Ro + Ri)", "annulus"),
    Line("hydraulic_diameter", "diameter", "pipe"),
    Line("hydraulic_diameter", "2*gap", "channel annulus"),
    Line("hydraulic_diameter", "4*thickness", "film"),
    Line("Dh dh DH", "hydraulic_diameter"),
    Line("theta", "inclination"),
    Line("eps epsilon k_s", "roughness"),
    Line("e", "roughness", "turbulent mixing_length"),
    Line("relative_roughness", "roughness/Dh"),
    Line("g", "gravity"),
    Line("r", "position", "pipe ring"),
    Line("y", "position", _SLAB),
    Line("y", "r - Ri", "ring"),
    Line("y", "R - r", "pipe"),
    # Walls that move
    Line("U", "wall_velocity"),
    Line("U", "velocity", "dashpot sphere"),
    Line("U_t u_t V_t v_t", "velocity", "sphere"),
    Line("omega_i Omega_i omega1 Omega1", "inner_speed"),
    Line("omega_o Omega_o omega2 Omega2", "outer_speed"),
    Line("omega Omega", "speed", "disc"),
    Line("omega Omega", "inner_speed", "inner_turns"),
    Line("omega Omega", "outer_speed", "outer_turns"),
    # Fluid
    Line("rho", "density"),
    Line("rho_f rho_l", "density"),
    Line("rho_s rho_p", "sphere_density"),
    Line("specific_gravity SG", "density/1000"),
    Line("specific_weight", "density*gravity"),
    Line("viscosity", "stress/shear_rate"),
    Line("mu_a mu_app eta_a", "viscosity"),
    Line("mu eta", "viscosity", "one_fluid"),
    Line("mu eta", "plastic_viscosity", _PLASTIC),
    Line("mu_p eta_p mu_B eta_B mu_c PV", "plastic_viscosity"),
    Line("kinematic_viscosity", "mu/density", f"newtonian oldroyd_b {_PLASTIC}"),
    Line("nu", "kinematic_viscosity"),
    Line("K", "consistency"),
    Line("K", "mu", "newtonian bingham"),
    Line("m", "consistency"),
    Line("n", "flow_index"),
    Line("n", "1", "newtonian bingham"),
    Line("n_prime", "flow_index", "power_law"),
    Line("tau_y tau_B YP", "yield_stress"),
    Line("mu_0 eta_0", "plastic_viscosity", "bingham"),
    Line("mu_0 eta_0", "zero_shear_viscosity"),
    Line("mu_s eta_s", "solvent_viscosity"),
    Line("mu_p eta_p", "polymer_viscosity"),
    Line("mu_0 eta_0", "solvent_viscosity + polymer_viscosity"),
    Line("mu eta", "mu_0", "oldroyd_b"),
    Line("nu_s", "solvent_viscosity/density"),
    Line("nu_p", "polymer_viscosity/density"),
    Line("nu_0", "mu_0/density"),
    Line("mu_inf eta_inf", "infinite_shear_viscosity"),
    Line("lambda lam lamda", "darcy_friction_factor", "pipe"),
    Line("lambda lam lamda", "time_constant"),
    Line("lambda lam lamda", "relaxation_time"),
    Line("eps", "epsilon", "ptt"),
    Line("L2", "extensibility"),
    Line("a", "radius", "pipe sphere"),
    Line("a", "exponent"),
    Line("tau_half", "half_stress"),
    # Slip and forces
    Line("slip_length", "lower_slip_length", "one_slip_key"),
    Line("slip_length", "upper_slip_length", "one_slip_key"),
    Line("slip_length", "inner_slip_length", "one_slip_key"),
    Line("slip_length", "outer_slip_length", "one_slip_key"),
    Line("L_s l_s b_s lambda_s", "slip_length"),
    Line("C_s", "slip_coefficient"),
    Line("n_s", "slip_exponent"),
    Line("tau_c", "slip_threshold"),
    Line("u_s U_s v_s V_s u_slip U_slip v_slip V_slip", "slip_velocity"),
    Line("tau_s", "surface_stress"),
    Line("body_force", "density*acceleration", "acceleration"),
    Line("acceleration", "body_force/density", "body_force"),
    Line("f_b F_b", "body_force"),
    Line("a_x a_z g_x g_z", "acceleration"),
    Line("drag", "mu/permeability", "permeability"),
    Line("permeability", "mu/drag", "drag"),
    Line("sigma", "drag"),
    Line("Ha", "gap/2*sqrt(drag/mu)", "channel"),
    Line("Ha", "radius*sqrt(drag/mu)", "pipe"),
    Line("Ha", "H*sqrt(drag/mu)", "film ring"),
    Line("Da", "1/Ha^2"),
    # Time
    Line("t", "time"),
    Line("angular_frequency", "2*pi/period"),
    Line("omega Omega", "angular_frequency", "pipe channel annulus film"),
    Line("T", "period"),
    Line("phi", "phase"),
    Line("G_a", "-pressure_gradient_amplitude"),
    Line("G_a", "pressure_drop_amplitude/length"),
    Line("G_m", "-pressure_gradient_mean"),
    Line("G_m", "pressure_drop_mean/length"),
    Line("U_a", "wall_velocity_amplitude"),
    Line("Q_a", "flow_rate_amplitude"),
    Line("Q_m", "flow_rate_mean"),
    Line("Wo", "radius*sqrt(angular_frequency/nu)", "pipe"),
    Line("Wo", "gap/2*sqrt(angular_frequency/nu)", "channel"),
    # Drive and results
    Line("G", "-density*gravity*sin(inclination)", "film"),
    Line("G", "-pressure_gradient"),
    Line("G", "-pressure_gradient - density*gravity*sin(inclination)"),
    Line("G", "pressure_drop/length", "dashpot"),
    Line("dp/dx dp/dz dP/dx dP/dz dp/ds dP/ds", "pressure_gradient"),
    Line("dp/dL dP/dL dp/dl dP/dl", "pressure_gradient"),
    Line("dp dP delta_p delta_P Delta_p Delta_P", "pressure_drop"),
    Line("p1-p2 P1-P2 p0-pL p_in-p_out P_in-P_out", "pressure_drop"),
    Line("p2-p1 P2-P1 pL-p0 p_out-p_in P_out-P_in", "-pressure_drop"),
    Line("P0-PL", "G*length"),
    Line("PL-P0", "-G*length"),
    Line("Delta_p_f Delta_P_f", "G*length"),
    Line("dp_f/dL dP_f/dL", "G"),
    Line("h_f h_L h_l", "head_loss"),
    Line("Q", "flow_rate"),
    Line("q", "flow_rate"),
    Line("q", "flow_rate/width", _SLAB),
    Line("m_dot", "mass_flow_rate"),
    Line("V", "mean_velocity"),
    Line("V", "velocity", "dashpot sphere"),
    Line("V_avg v_avg U_avg u_avg V_mean v_mean U_mean u_mean V_av v_av u_av", "V"),
    Line("V_bar v_bar U_bar u_bar U_b u_b", "V"),
    Line("u_max U_max v_max V_max v_z_max v_x_max", "max_velocity"),
    Line("u_c U_c v_c V_c", "max_velocity", "pipe"),
    Line("r_max r_m", "max_velocity_position", "annulus"),
    Line("tau_w tau_max tau_wall", "wall_shear_stress"),
    Line("tau_R", "wall_shear_stress", "pipe"),
    Line("tau_0 tau_o", "wall_shear_stress"),
    Line("tau_0 tau_o", "yield_stress", "yield"),
    Line("gamma_w gamma_dot_w", "wall_shear_rate"),
    Line("u_tau u_star", "sqrt(wall_shear_stress/density)"),
    Line("Re N_Re", "reynolds"),
    Line("Re_D Re_d Re_MR", "reynolds", "pipe sphere"),
    Line("Re_Dh", "reynolds", "pipe annulus channel film"),
    Line("Re_B Re_p", "density*abs(V)*Dh/plastic_viscosity"),
    Line("Re_p", "reynolds", "sphere"),
    Line("He N_He", "density*Dh^2*yield_stress/plastic_viscosity^2"),
    Line("Bi Bn", "yield_stress*Dh/(plastic_viscosity*abs(V))"),
    Line("f", "darcy_friction_factor"),
    Line("f_D f_M", "darcy_friction_factor"),
    Line("C_f c_f f_F", "fanning_friction_factor"),
    Line("C_D C_d", "8*force/(pi*density*velocity^2*diameter^2)", "sphere"),
    Line("alpha", "kinetic_energy_factor", "pipe channel annulus"),
    Line("alpha", "exponent", "ellis"),
    Line("beta", "momentum_factor", "pipe channel annulus"),
    Line("alpha", "Wo"),
    Line("alpha", "mobility"),
    Line("beta", "solvent_viscosity/mu_0"),
    Line("N1_w", "wall_first_normal_stress"),
    Line("T M", "torque"),
    Line("F", "force"),
    Line("F_D F_d", "force", "sphere"),
    Line("plug_radius", "plug_end", "pipe"),
    Line("plug_radius", "plug_start", "cylinders"),
    Line("rp Rp", "plug_radius"),
    # Profiles
    Line("velocity", "profile_velocity"),
    Line("u u_x u_z u_theta v_x v_z v_theta V_x V_z V_theta", "profile_velocity"),
    Line("angular_velocity", "u/r", "cylinders"),
    Line("stress", "profile_stress"),
    Line("tau shear_stress tau_rz tau_rx tau_yx tau_xy tau_xz tau_yz tau_r_theta", "stress"),
    Line("polymer_shear_stress", "profile_polymer_shear_stress"),
    Line("first_normal_stress", "profile_first_normal_stress"),
    Line("second_normal_stress", "profile_second_normal_stress"),
    Line("T_xy T_rz tau_p", "polymer_shear_stress"),
    Line("N1", "first_normal_stress"),
    Line("N2", "second_normal_stress"),
    Line("T_xx tau_xx", "N1 + N2", _SLAB),
    Line("T_yy tau_yy", "N2", _SLAB),
    Line("T_zz tau_zz", "N1 + N2", "pipe annulus"),
    Line("T_rr tau_rr", "N2", "pipe ring"),
    Line("shear_rate", "profile_shear_rate"),
    Line("gamma_dot", "shear_rate"),
    Line("du/dr dv/dr dV/dr dv_z/dr dV_z/dr du_z/dr du_x/dr dv_x/dr", "shear_rate", "pipe ring"),
    Line("du/dr dv/dr dv_theta/dr du_theta/dr", "shear_rate + u/r", "cylinders"),
    Line("du/dy dv/dy dV/dy dv_x/dy dV_x/dy du_x/dy dv_z/dy", "shear_rate", _SLAB),
    Line("du/dy dv/dy", "du/dr", "ring"),
    Line("du/dy dv/dy", "-shear_rate", "pipe"),
)


def layer_symbols(count: int) -> Iterator[Line]:
    """The symbols of each layer, counted from 1 on the lower or inner side."""
    for i in range(1, count + 1):
        yield Line(f"h_{i} H_{i} delta_{i}", f"thickness_{i}")
        yield Line(f"mu_{i} eta_{i}", f"solvent_viscosity_{i} + polymer_viscosity_{i}")
        yield Line(f"mu_{i} eta_{i}", f"plastic_viscosity_{i}")
        yield Line(f"mu_{i} eta_{i}", f"viscosity_{i}")
        yield Line(f"rho_{i}", f"density_{i}")
        yield Line(f"nu_{i}", f"mu_{i}/rho_{i}")
        yield Line(f"K_{i}", f"consistency_{i}")
        yield Line(f"n_{i}", f"flow_index_{i}")
        yield Line(f"tau_y{i}", f"yield_stress_{i}")
        yield Line(f"lambda_{i}", f"relaxation_time_{i}")
        yield Line(f"Q_{i}", f"flow_rate_{i}")
        yield Line(f"q_{i}", f"flow_rate_{i}/width", _SLAB)
        yield Line(f"R{i} r{i}", " + ".join(f"thickness_{j + 1}" for j in range(i)), "pipe")
    if count == 2:
        yield Line("Ri ri R_c r_c", "thickness_1", "pipe")


def cosine_symbols(name: str) -> Iterator[Line]:
    """The short names of the only input that is a cosine."""
    for word in ("mean", "amplitude", "period", "phase"):
        yield Line(word, f"{name}_{word}")


# Symbols that books use for several things, where no line above applies. The case and the
# formula's dimensions must leave one meaning, or else the user is asked.
AMBIGUOUS = (
    Line("gamma", "shear_rate"),
    Line("gamma w", "density*gravity"),
    Line("k K", "permeability", "permeability"),
    Line("b B", "slip_length"),
    Line("Wi We De", "relaxation_time*wall_shear_rate"),
    Line("Wi We De", "relaxation_time*abs(V)/R", "pipe"),
    Line("Wi We De", "relaxation_time*abs(V)/D", "pipe"),
    Line("Wi We De", "relaxation_time*abs(V)/(gap/2)", "channel"),
    Line("Wi We De", "relaxation_time*abs(V)/gap", "channel annulus"),
    Line("U_0 u_0 V_0", "wall_velocity_amplitude"),
    Line("G_0", "G_a"),
    Line("G_0", "G_m"),
    Line("G_0", "-initial_pressure_gradient"),
    Line("w", "width"),
    Line("w", "mass_flow_rate"),
    Line("k", "consistency"),
    Line("k", "mu", "newtonian bingham"),
    Line("k", "roughness", "turbulent mixing_length"),
    Line("k", "radius_ratio", "ring"),
    Line("h b B a", "gap", "channel"),
    Line("h b B a delta", "gap/2", "channel"),
    Line("delta", "gap", "channel"),
    Line("b B", "width", _SLAB),
    Line("h", "gap", "ring disc"),
    Line("h", "length", "cylinders"),
    Line("h", "thickness", "film"),
    Line("h", "head_loss", "pipe annulus"),
    Line("a b R", "inner_radius", "ring"),
    Line("a b R", "outer_radius", "ring"),
    Line("D d", "inner_diameter", "ring"),
    Line("D d", "outer_diameter", "ring"),
    Line("D d", "hydraulic_diameter", "annulus"),
    Line("r_0 R_0", "radius", "pipe"),
    Line("r_0 R_0", "outer_radius", "ring disc"),
    Line("r_0 R_0", "plug_radius"),
    Line("lambda lam lamda", "darcy_friction_factor"),
    Line("lambda lam lamda", "max_velocity_position/outer_radius"),
    Line("u_m U_m v_m V_m u_0 U_0 v_0 V_0 U v", "mean_velocity", "pipe annulus channel film"),
    Line("u_m U_m v_m V_m u_0 U_0 v_0 V_0 U", "max_velocity", "pipe annulus channel film"),
    Line("u_0 U_0 v_0 V_0", "wall_velocity", "wall_slides"),
    Line("v", "profile_velocity"),
    Line("v", "velocity", "dashpot sphere"),
    Line("P", "power"),
    Line("P", "pressure_drop"),
    Line("N", "30*omega/pi", words="in rpm"),
    Line("N", "omega/(2*pi)", words="in turns a second"),
    Line("alpha beta", "abs(inclination)", "film", "from the horizontal"),
    Line("alpha beta", "pi/2 - abs(inclination)", "film", "from the vertical"),
)

# Other usual meanings. A formula that fails is tried with them, so that it is not refuted on a
# guess. They never confirm it, since the same formula may be a slip under the first meaning.
CONVENTIONS = (
    Line("f", "fanning_friction_factor", words="is Fanning's friction factor"),
    Line("log", "log10", words="is to base 10"),
    Line("y", "position - gap/2", "channel", "is measured from the centre"),
    Line("y", "gap - position", "channel", "is measured from the upper wall"),
    Line("y", "thickness - position", "film", "is measured from the free surface"),
    Line("y", "outer_radius - position", "ring", "is measured from the outer wall"),
    Line("y", "position - (inner_radius + outer_radius)/2", "ring", "is measured from the centre"),
    Line("y", "position", "pipe", "is measured from the centre"),
    Line("H", "gap/2", "channel", "is half the gap"),
    Line("Re", "reynolds/2", "channel annulus", "is on the gap"),
    Line("Re", "reynolds/4", "channel", "is on half the gap"),
    Line("Re", "reynolds/4", "film", "is on the thickness"),
    Line("Re", "Re_B", words="is on the plastic viscosity"),
    Line("Re", "Re_B/2", "channel", "is on the gap and the plastic viscosity"),
    Line("He", "He/4", "channel", "is on the gap"),
    Line("Bi", "Bi/2", "pipe channel annulus", "is on the radius or the gap"),
    Line("Q", "flow_rate/width", _SLAB, "is per unit width"),
    Line("q", "flow_rate", _SLAB, "is for the whole width"),
    Line("dp", "-pressure_drop", words="is the outlet's pressure less the inlet's"),
    Line("dp/dL", "-pressure_gradient", words="is the loss of pressure per length"),
    Line("theta", "-inclination", words="is positive downhill"),
    Line("theta", "pi/2 + inclination", words="is measured from the downward vertical"),
    Line("tau_0", "wall_shear_stress", "yield", "is the wall shear stress"),
    Line("tau_0", "yield_stress", words="is the yield stress"),
    Line("mu", "viscosity", _PLASTIC, "is the apparent viscosity"),
    Line("U", "mean_velocity", "channel annulus", "is the mean velocity"),
    Line("U", "max_velocity", "channel annulus", "is the peak velocity"),
    Line("V", "wall_velocity", "wall_slides", "is the wall's velocity"),
    Line("u", "mean_velocity", words="is the mean velocity"),
    Line("u", "max_velocity", words="is the peak velocity"),
    Line("tau", "wall_shear_stress", words="is the wall shear stress"),
    Line("gamma_dot", "wall_shear_rate", words="is the wall shear rate"),
    Line("gamma", "wall_shear_rate", words="is the wall shear rate"),
    Line("tau_w", "-wall_shear_stress", words="has the sign of the pressure gradient"),
    Line("tau_w", "G*hydraulic_diameter/4", "annulus", "is the mean over both walls"),
    Line("tau_w", "outer_wall_shear_stress", words="is at the outer wall"),
    Line("tau_w", "lower_wall_shear_stress", "wall_slides", "is at the lower wall"),
    Line("tau_w", "upper_wall_shear_stress", "wall_slides", "is at the upper wall"),
    Line("P0-PL", "pressure_drop", words="leaves out the weight"),
    Line("eps", "roughness/hydraulic_diameter", "turbulent", "is the relative roughness"),
    Line("G", "density*mean_velocity", words="is the mass flux"),
    Line("H", "length", "cylinders", "is the height"),
    Line("L", "gap", "wall_slides", "is the gap"),
    Line("n", "omega/(2*pi)", words="is in turns a second"),
    Line("n", "30*omega/pi", words="is in rpm"),
    Line("omega", "angular_velocity", words="is the fluid's angular velocity"),
    Line("rho", "sphere_density", words="is the sphere's density"),
    Line("R1", "outer_radius", words="is the outer radius"),
    Line("R2", "inner_radius", words="is the inner radius"),
    Line("D1", "outer_diameter", words="is the outer diameter"),
    Line("D2", "inner_diameter", words="is the inner diameter"),
    Line("Dh", "outer_diameter", "annulus", "is the hole's diameter"),
    Line("kappa", "1/radius_ratio", words="is the outer radius over the inner"),
    Line("a", "radius", "pipe", "is the radius"),
    Line("lambda", "darcy_friction_factor", words="is Darcy's friction factor"),
    Line("alpha", "kinetic_energy_factor", "ellis", "is the kinetic energy factor"),
    Line("G", "G + body_force", words="includes the body force"),
    Line("G", "G_a", words="is the amplitude"),
    Line("U", "U_a", words="is the amplitude"),
    Line("f", "body_force", words="is the body force"),
    Line("g", "acceleration", words="is the acceleration"),
    Line("a", "acceleration", words="is the acceleration"),
    Line("K", "permeability", words="is the permeability"),
    Line("Ha", "2*Ha", "pipe channel", "is on the whole gap or the diameter"),
    Line("Da", "Da/4", "pipe channel", "is on the whole gap or the diameter"),
    Line("lambda", "slip_length", words="is the slip length"),
    Line("beta", "slip_length", words="is the slip length"),
    Line("beta", "slip_coefficient", words="is the slip coefficient"),
    Line("beta", "polymer_viscosity/mu_0", words="is the polymer's share of the viscosity"),
    Line("L", "sqrt(extensibility)", words="is the greatest extension"),
    Line("mu", "mu_0", "ptt giesekus fene_p", "is the viscosity at rest"),
    Line("tau", "polymer_shear_stress", words="is the polymer's stress alone"),
    Line("N1", "wall_first_normal_stress", words="is at the wall"),
)

# Drilling handbooks fold these units into their constants. Each is the size of the unit in SI.
OILFIELD_UNITS = {
    "diameter inner_diameter outer_diameter hydraulic_diameter": "0.0254",  # in
    "length mean_velocity": "0.3048",  # ft, ft/s
    "viscosity plastic_viscosity": "0.001",  # cP
    "yield_stress wall_shear_stress": "0.47880258980336",  # lbf/100 ft²
    "pressure_drop": "6894.7572931684",  # psi
    "pressure_gradient": "-22620.594793859",  # psi/ft, of loss
    "G": "22620.594793859",  # psi/ft
    "flow_rate": "6.30901964e-5",  # US gal/min
    "density": "119.82642731690",  # lb/US gal
}
