"""Formulas for slip, layers, forces, elastic fluids and flow in time, from their textbooks."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import j0, j1, jn_zeros, jv

import fdflow
from fdflow import InputError

OIL = {"model": "newtonian", "viscosity": 0.7, "density": 1.3}
WATER = {"model": "newtonian", "viscosity": 0.2, "density": 1.1}
MELT = {"solvent_viscosity": 0.2, "polymer_viscosity": 0.9, "relaxation_time": 0.4}
PIPE, CHANNEL = {"kind": "pipe", "radius": 0.6}, {"kind": "channel", "gap": 0.8}
POISEUILLE = "Q = pi*G*R^4/(8*mu)"


def case(geometry, fluid=OIL, given=None, **tables):
    drive = {"pressure_gradient": -5.0} if given is None else given
    fluids = {} if "layer" in tables else {"fluid": fluid}
    return {"geometry": geometry, "given": drive, **fluids, **tables}


def check(problem, formula, **options):
    return fdflow.check(problem, formula, **{"samples": 4, **options})


LAYERS = [{"thickness": 0.3, "fluid": OIL}, {"fluid": WATER}]
SLIPPING = case(PIPE | {"slip": {"length": 0.05}})
PASTE = case(PIPE | {"slip": {"coefficient": 0.1, "exponent": 1.5, "threshold": 0.4}})
COUETTE = case(CHANNEL | {"wall_velocity": 2.0}, given={}, layer=LAYERS)
CORE = case(PIPE, layer=LAYERS)
HARTMANN = case(CHANNEL, forces={"drag": 40.0})
OLDROYD = case(CHANNEL, {"model": "oldroyd_b", **MELT})
PTT = case(PIPE, {"model": "ptt", **MELT, "solvent_viscosity": 0.0, "epsilon": 0.25})
FILM = {"kind": "film", "thickness": 0.1, "surface_stress": 2.0}


@pytest.mark.parametrize(
    ("problem", "right", "wrong"),
    [
        (SLIPPING, f"{POISEUILLE}*(1 + 4*b/R)", f"{POISEUILLE}*(1 + 2*b/R)"),
        (SLIPPING, "u_s = L_s*tau_w/mu", "u_s = 0.05*tau_w/mu"),
        (PASTE, "u_s = C_s*(tau_w - tau_c)^n_s", "u_s = C_s*(tau_w - tau_c)^1.5"),
        (
            case(CHANNEL | {"lower_slip": {"length": 0.1}, "wall_velocity": 1.0}, given={}),
            "u = U*(y + L_s)/(H + L_s)",
            "u = U*y/H",
        ),
        (COUETTE, "tau_w = U/(h_1/mu_1 + h_2/mu_2)", "tau_w = U/(h_1/mu_2 + h_2/mu_1)"),
        (
            CORE,
            "Q_2 = pi*G*(R^2 - Ri^2)^2/(8*mu_2)",
            "Q_2 = pi*G*(R^2 - 0.09)^2/(8*mu_2)",
        ),
        (
            CORE,
            "shear_rate = -G*r/(2*mu_1) if r < R1 else -G*r/(2*mu_2)",
            "shear_rate = -G*r/(2*mu_2)",
        ),
        (HARTMANN, "V = G/sigma*(1 - tanh(Ha)/Ha)", "V = G/sigma*(1 - 1/Ha)"),
        (
            case(CHANNEL, forces={"permeability": 0.02}),
            "u = G*k/mu*(1 - cosh((y - H/2)/sqrt(k))/cosh(H/(2*sqrt(k))))",
            "u = G*k/mu",
        ),
        (
            case(CHANNEL, forces={"acceleration": 2.0}),
            "u_max = (G + rho*g_x)*H^2/(8*mu)",
            "u_max = (G + g_x)*H^2/(8*mu)",
        ),
        (case(FILM, given={}), "u = tau_s*y/mu", "u = tau_s*y/(2*mu)"),
        (OLDROYD, "N1 = 2*lambda*eta_p*shear_rate^2", "N1 = 2*lambda*eta_0*shear_rate^2"),
        (OLDROYD, "T_xy = (1 - beta)*tau", "T_xy = (1 + beta)*tau"),
        (PTT, "N1_w = 2*lambda*tau_w^2/eta_p", "N1_w = 2*lambda*eta_p*gamma_w^2"),
        (
            PTT,
            "V = G*R^2/(8*eta_p)*(1 + eps*(lambda*G*R/eta_p)^2/3)",
            "V = G*R^2/(8*eta_p)*(1 + eps*(lambda*G*R/eta_p)^2/4)",
        ),
    ],
)
def test_a_right_formula_is_confirmed_and_its_slip_refuted(problem, right, wrong):
    assert check(problem, right).verdict == "confirmed"
    assert check(problem, wrong).verdict == "refuted"


@pytest.mark.parametrize(
    "problem",
    [
        case(PIPE | {"slip": {"length": 1e-14}}),
        case(PIPE | {"slip": {"coefficient": 1e-14}}),
        case(PIPE | {"slip": {"coefficient": 0.1, "threshold": 500.0}}),
        case(PIPE, forces={"drag": 1e-13}),
        case(PIPE, forces={"permeability": 1e13}),
        case(PIPE, forces={"body_force": 1e-13}),
        case(PIPE, forces={"acceleration": -1e-13}),
    ],
)
def test_an_input_too_weak_to_show_in_the_case_may_not_be_ignored(problem):
    found = check(problem, POISEUILLE)
    assert found.verdict == "refuted" or found.convention
    assert abs(found.case.relative_error) < 1e-9


def test_an_input_that_truly_has_no_effect_may_be_left_out():
    assert check(SLIPPING, "tau_w = G*R/2")


def test_a_zero_slip_length_is_tried_at_others():
    problem = case(PIPE | {"slip": {"length": 0.0}})
    assert check(problem, f"{POISEUILLE}*(1 + 4*b/R)")
    assert check(problem, f"{POISEUILLE}*(1 + 3*b/R)").verdict == "refuted"


@pytest.mark.parametrize(
    ("problem", "formula", "convention"),
    [
        (HARTMANN, "V = G/sigma*(1 - 2*tanh(Ha/2)/Ha)", "Ha = 2*Ha"),
        (case(PIPE, forces={"body_force": 3.0}), POISEUILLE, "G = G + body_force"),
    ],
)
def test_another_convention_is_named(problem, formula, convention):
    assert check(problem, formula).convention == convention
    assert check(problem, formula, let=convention)


@pytest.mark.parametrize(
    ("problem", "formula", "words"),
    [
        (CORE, POISEUILLE, "write mu_1, mu_2"),
        (OLDROYD, "N1_w = 2*Wi*tau_w", "more than one thing"),
        (SLIPPING, "N1 = 0*r", "no value"),
        (SLIPPING, "Q = t", "no value"),
    ],
)
def test_a_symbol_with_no_one_meaning_is_refused(problem, formula, words):
    with pytest.raises(InputError, match=words):
        check(problem, formula)


def test_a_range_a_scan_and_an_unknown_reach_the_new_inputs():
    found = check(SLIPPING, POISEUILLE, against="b", tolerance="50%", within="1%")
    assert found.validity.ranges[0][1] == approx(0.6 / 4 / 99, rel=1e-4)
    hold_up = case(PIPE, layer=[{**LAYERS[0], "thickness": "?"}, LAYERS[1]])
    hold_up["given"]["layers.1.flow_rate"] = 0.3
    assert check(hold_up, "h_1 = sqrt(R^2 - sqrt(8*mu_2*Q_2/(pi*G)))", samples=2)


def test_a_force_that_is_an_expression_is_said_not_to_vary():
    found = check(
        case(PIPE, given={}, forces={"body_force": "2 + 3*r"}), "tau_w = R + R^2", samples=3
    )
    assert found and any("forces.body_force is not one number" in w for w in found.warnings)


START_UP = case(PIPE, time={"end": 0.5, "times": [0.02, 0.1, 0.5]})
ZEROS = jn_zeros(0, 60)


def test_a_series_in_time_is_judged_as_a_function():
    def velocity(G, R, r, mu, nu, t, terms=60):
        j = ZEROS[:terms]
        series = np.sum(j0(j * r / R) / (j**3 * j1(j)) * np.exp(-(j**2) * nu * t / R**2))
        return G * R**2 / (4 * mu) * (1 - (r / R) ** 2 - 8 * series)

    found = check(START_UP, velocity, samples=3)
    assert found and found.case.time in (0.02, 0.1, 0.5)
    assert found.case.history[0].tolist() == [0.02, 0.1, 0.5] and len(found.plot().axes) == 3

    def short(G, R, r, mu, nu, t):
        return velocity(G, R, r, mu, nu, t, terms=2)

    cut = check(START_UP, short, result="velocity", samples=0)
    assert (cut.verdict, cut.worst.time) == ("refuted", 0.02)


def test_a_formula_in_t_may_hold_for_late_times_alone():
    first = "Q(t) = pi*G*R^4/(8*mu)*(1 - 32/j^4*exp(-j^2*nu*t/R^2))"
    options = {"let": f"j = {ZEROS[0]}", "samples": 3, "tolerance": "0.1%"}
    assert check(START_UP, first, **options).verdict == "refuted"
    assert check(START_UP, f"{first} for nu*t/R^2 > 0.15", **options)


def test_a_flow_that_has_settled_confirms_nothing_about_time():
    late = case(PIPE, time={"end": 100.0, "times": [50.0, 100.0]})
    found = check(late, POISEUILLE, samples=2, tolerance=1e-4)
    assert found.verdict == "inconclusive" and "earlier times" in found.reason


def test_womersleys_flow_is_tried_at_other_periods():
    pulse = {"pressure_gradient": {"amplitude": -5.0, "period": 0.7}}
    problem = case(PIPE, given=pulse, time={"period": 0.7})

    def mean_velocity(G_a, rho, omega, Wo, t):
        z = 1j**1.5 * Wo
        shape = 1 - 2 * jv(1, z) / (z * jv(0, z))
        return (G_a / (1j * rho * omega) * shape * np.exp(1j * omega * t)).real

    found = check(problem, mean_velocity, samples=3)
    assert found and "time.period" in found.varied

    def at_one_period(G_a, rho, Wo, t):
        return mean_velocity(G_a, rho, 2 * np.pi / 0.7, Wo, t)

    found = check(problem, at_one_period, result="V", samples=2)
    assert (found.verdict, found.breaks_with) == ("refuted", ("time.period",))


def test_a_figure_spells_out_its_symbols():
    pulse = {"flow_rate": {"amplitude": 0.1, "period": 2}}
    found = check(case(CHANNEL, given=pulse, time={"period": 2}), "q = Q_a*cos(pi*t)/W", samples=0)
    assert found.plot().axes[0].get_ylabel() == "flow rate/width (in SI)"
    found = check(case(CHANNEL, forces={"drag": 70}), "V = G/sigma", samples=0, against="Ha")
    assert found.plot().axes[0].get_xlabel() == "Hartmann number"
