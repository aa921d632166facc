import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import fdflow
from fdflow import InputError

ROOT = Path(__file__).resolve().parents[3]
PIPE = {"kind": "pipe", "radius": 1.0, "length": 2.0}
CHANNEL = {"kind": "channel", "gap": 1.0}
ANNULUS = {"kind": "annulus", "inner_radius": 0.4, "outer_radius": 1.0}
FILM = {"kind": "film", "thickness": 0.01, "inclination": "-90 deg"}
CYLINDERS = {**ANNULUS, "kind": "cylinders", "length": 1.0, "inner_speed": 3.0}
OIL = {"model": "newtonian", "viscosity": 1.0, "density": 900.0}
POWER_LAW = {"model": "power_law", "consistency": 1.0, "flow_index": 1.0}
BINGHAM = {"model": "bingham", "yield_stress": 1.0, "plastic_viscosity": 1.0}
PUSH = {"pressure_gradient": -4.0}
POISEUILLE = "flow_rate = pi*G*R^4/(8*mu)"
LAMB = "flow_rate = pi*G/(8*mu)*(Ro^4 - Ri^4 - (Ro^2 - Ri^2)^2/log(Ro/Ri))"


def case(geometry=PIPE, fluid=OIL, given=PUSH, **top):
    return fdflow.load_case({"geometry": geometry, "fluid": fluid, "given": given, **top})


def check(problem, formula, **options):
    return fdflow.check(problem, formula, **{"samples": 12, **options})


@pytest.fixture
def example(cli, monkeypatch):
    """Run the command in an example's comments."""
    monkeypatch.chdir(ROOT)

    def run(name, *more):
        lines = (ROOT / "runs" / f"check-{name}.toml").read_text().splitlines()
        (command,) = [line for line in lines if line.startswith("# fdflow ")]
        return cli(*shlex.split(command)[2:], *more)

    return run


def test_buckingham_reiner_is_confirmed(example):
    outcome = example("buckingham-reiner", "--json")
    (record,) = outcome.records
    assert (outcome.status, record["verdict"], record["samples"]) == (0, "confirmed", 41)
    assert record["max_relative_error"] < 1e-8
    assert record["skipped"]["did not flow"] > 0


def test_the_parabola_is_refuted_for_a_plug(example):
    outcome = example("parabola-plug", "--json")
    (record,) = outcome.records
    assert (outcome.status, record["verdict"], record["factor"]) == (1, "refuted", None)
    assert (record["case"]["predicted"], record["case"]["expected"]) == approx((0.0675, 0.0225))
    assert record["max_relative_error"] >= 2


def test_the_plus_in_the_annulus_formula_is_refuted(example):
    assert example("annulus-sign").status == 1
    assert example("annulus-sign", "--formula", LAMB).status == 0


def mid_gap_error(k):
    return (1 + k) / 2 / math.sqrt((1 - k * k) / (2 * math.log(1 / k))) - 1


def slot_error(k):
    return (1 + k) * (1 - k) ** 3 / 12 / ((1 - k**4 + (1 - k * k) ** 2 / math.log(k)) / 8) - 1


@pytest.mark.parametrize(("name", "error"), [("mid-gap", mid_gap_error), ("slot", slot_error)])
def test_an_approximation_has_its_range_of_validity(example, name, error):
    (record,) = example(name, "--json").records
    edge = brentq(lambda k: abs(error(k)) - 0.01, 0.1, 0.9)
    assert record["verdict"] == "refuted"
    assert record["validity"]["ranges"] == [approx([edge, 0.999], abs=1e-5)]


def test_the_report_plot_and_saved_run(example, tmp_path):
    outcome = example("slot", "--plot", tmp_path / "p.svg", "--save", tmp_path / "r.h5")
    assert "Within 1 % for radius_ratio from 0.45" in outcome.out
    assert "radius ratio" in (tmp_path / "p.svg").read_text()
    assert fdflow.load(tmp_path / "r.h5").to_dict()["validity"]["within"] == 0.01


ELLIS = {"model": "ellis", "zero_shear_viscosity": 2.0, "half_stress": 1.5, "exponent": 2.2}
CUSTOM = {"model": "custom", "stress": "b*shear_rate^q", "parameters": {"b": 2.0, "q": 1.0}}
DISC = {"kind": "disc", "outer_diameter": 0.1, "gap": 1e-3, "speed": 5.0}
SPHERE = {"kind": "sphere", "diameter": 1e-4, "density": 7800.0}
RIGHT = [
    (PIPE, OIL, PUSH, "velocity = G*(R^2 - r^2)/(4*mu)"),
    (PIPE, OIL, {"flow_rate": -0.01}, POISEUILLE),
    (PIPE, OIL, {"mean_velocity": 0.1}, "dp = 32*μ*L*V/D²"),
    (PIPE, OIL, PUSH, "f = 64/Re"),
    (PIPE, OIL, PUSH, "mu = pi*G*R^4/(8*Q)"),
    (PIPE, OIL, PUSH, "stress = -G*r/2"),
    (PIPE, OIL, PUSH, "kinetic_energy_factor = 2"),
    ({**PIPE, "inclination": -0.5}, OIL, PUSH, POISEUILLE),
    ({**PIPE, "radius": "?"}, OIL, {**PUSH, "flow_rate": 0.1}, "R = (8*mu*Q/(pi*G))^(1/4)"),
    (PIPE, POWER_LAW, PUSH, "Q = pi*n/(3*n + 1)*R^3*(G*R/(2*K))^(1/n)"),
    (PIPE, POWER_LAW, PUSH, "viscosity = K*(G*r/(2*K))^((n - 1)/n)"),
    (PIPE, CUSTOM, PUSH, "Q = pi*q/(3*q + 1)*R^3*(G*R/(2*b))^(1/q)"),
    (PIPE, ELLIS, PUSH, "Q = pi*G*R^4/(8*mu0)*(1 + 4/(a + 3)*(tau_w/tau_half)^(a - 1))"),
    (PIPE, BINGHAM, PUSH, "u = G/(4*mu)*(R^2 - max(r, rp)^2) - tau_y/mu*(R - max(r, rp))"),
    (PIPE, BINGHAM, PUSH, "shear_rate = -max(G*r/2 - tau_y, 0)/mu"),
    (PIPE, BINGHAM, PUSH, "plug_radius = 2*tau_y/G"),
    (CHANNEL, OIL, PUSH, "flow_rate = W*G*H^3/(12*mu) + W*U*H/2"),
    (CHANNEL, POWER_LAW, PUSH, "u = n/(n+1)*(G/K)^(1/n)*((H/2)^(1+1/n) - abs(y-H/2)^(1+1/n))"),
    (ANNULUS, OIL, PUSH, LAMB),
    (FILM, OIL, {}, "velocity = G*y*(2*H - y)/(2*mu)"),
    (FILM, OIL, {}, "flow_rate = -rho*g*sin(theta)*W*H^3/(3*mu)"),
    (CYLINDERS, OIL, {}, "u = omega*Ri^2/(Ro^2 - Ri^2)*(Ro^2/r - r)"),
    (CYLINDERS, OIL, {}, "torque = 4*pi*mu*L*omega*Ri^2*Ro^2/(Ro^2 - Ri^2)"),
    (DISC, OIL, {}, "torque = pi*mu*omega*R^4/(2*H)"),
    (SPHERE, OIL, {}, "velocity = (rho_s - rho)*g*D^2/(18*mu)"),
    (PIPE, OIL, PUSH, "f*Re = 64"),
    (PIPE, OIL, PUSH, "v(r)/v_max = 1 - (r/R)²"),
    (PIPE, {**POWER_LAW, "flow_index": 0.3}, PUSH, "stress = -K*abs(shear_rate)^n"),
    ({**CHANNEL, "wall_velocity": 2.0}, OIL, {}, "u = u_max*y/H"),
    ({**CHANNEL, "wall_velocity": 2.0}, OIL, {}, "mu = tau_w*H/U"),
]


@pytest.mark.parametrize(("geometry", "fluid", "given", "formula"), RIGHT)
def test_textbook_formulas_are_confirmed_and_a_slight_change_refuted(
    geometry, fluid, given, formula
):
    problem = case(geometry, fluid, given)
    assert check(problem, formula).verdict == "confirmed"
    changed = check(problem, formula.replace("=", "= 1.00001*(") + ")", samples=4)
    assert (changed.verdict, changed.factor) == ("refuted", approx(1.00001, abs=1e-8))


@pytest.mark.parametrize(
    ("geometry", "fluid", "given", "formula", "culprit"),
    [
        (PIPE, POWER_LAW, PUSH, "flow_rate = pi*G*R^4/(8*K)", "fluid.flow_index"),
        (PIPE, CUSTOM, PUSH, "flow_rate = pi*G*R^4/(8*b)", "fluid.parameters.q"),
        (PIPE, OIL, PUSH, "flow_rate = pi*G*R^3/(8*mu)", "geometry.radius"),
        (PIPE, OIL, PUSH, "velocity = G*(R^2 - r^2)/4", "fluid.viscosity"),
        ({**CHANNEL, "width": 1.0}, OIL, PUSH, "flow_rate = G*H^3/(12*mu)", "geometry.width"),
        (CHANNEL, OIL, PUSH, "V = G*H^2/(12*mu) + U/3", "geometry.wall_velocity"),
        (FILM, OIL, {}, "V = rho*g*sin(theta)^2*H^2/(3*mu)", "geometry.inclination"),
        (
            {**FILM, "inclination": "-30 deg"},
            OIL,
            {},
            "V = rho*g*H^2/(6*mu)",
            "geometry.inclination",
        ),
    ],
)
def test_a_formula_right_only_at_the_case_is_refuted(geometry, fluid, given, formula, culprit):
    problem = case(geometry, fluid, given)
    found = check(problem, formula)
    assert (found.verdict, found.breaks_with) == ("refuted", (culprit,))
    assert check(problem, formula, hold=[culprit]).verdict == "confirmed"


@pytest.mark.parametrize("given", [{}, {"pressure_gradient": 0.0}])
def test_a_drive_that_the_formula_names_is_tried_though_the_case_has_none(given):
    couette = case({**CHANNEL, "wall_velocity": 1.0}, given=given)
    assert check(couette, "V = U/2 + G*H^2/(12*mu)").verdict == "confirmed"
    assert check(couette, "V = U/2 + G*H^2/(8*mu)").breaks_with == ("G",)


@pytest.mark.parametrize(
    ("geometry", "fluid", "formula"),
    [
        (PIPE, OIL, "Q = π·ΔP·R⁴·η⁻¹/[8·L]"),
        (PIPE, OIL, "v_avg ≈ -⅛*R^{2}/µ*dp/dz"),
        (PIPE, OIL, "Q := -1.25e-1*np.pi*R**4/mu*(∂p/∂x);"),
        (PIPE, BINGHAM, "viscosity = μ_p + τ₀/abs(γ̇)"),
        (ANNULUS, OIL, "Q = Pi*G*r_o⁴/(8*μ)*(1 - κ⁴ - (1 - κ²)²/Ln(R2/R_{1}))"),
        (PIPE, {**CUSTOM, "stress": "k*shear_rate", "parameters": {"k": 2}}, "V = G*R²/(8*k)"),
    ],
)
def test_formulas_as_books_print_them(geometry, fluid, formula):
    assert check(case(geometry, fluid), formula, samples=4).verdict == "confirmed"


@pytest.mark.parametrize(
    ("geometry", "formula", "judged_as"),
    [(PIPE, "tau = G*r/2", "-tau"), (CHANNEL, "shear_rate = G*abs(y - H/2)/mu", "abs(shear_rate)")],
)
def test_a_stress_may_have_another_sign_convention(geometry, formula, judged_as):
    found = check(case(geometry), formula)
    assert found.verdict == "confirmed" and f"formula for {judged_as}," in found.warnings[-1]
    assert check(case(geometry), formula + "*1.001", samples=0).verdict == "refuted"
    assert check(case(geometry), "shear_rate = -stress/mu", samples=0).verdict == "refuted"


def test_a_vertical_film_of_no_stated_width_has_formulas_of_its_own():
    nusselt = "flow_rate = rho*g*H^3/(3*mu)"
    found = check(case(FILM, given={}), nusselt)
    assert found.verdict == "confirmed"
    assert "vertical" in found.warnings[-2] and "one metre" in found.warnings[-1]
    for name, ends in {"theta": (-1.5, -1), "W": (1, 2)}.items():
        assert check(case(FILM, given={}), nusselt, ranges={name: ends}).verdict == "refuted"


def test_a_range_is_tried_into_another_regime_or_said_not_to_be():
    backward = check(case(), "Q = pi*abs(G)*R^4/(8*mu)", ranges={"G": (-4, 4)})
    assert (backward.verdict, backward.max_relative_error) == ("refuted", approx(2))
    found = check(case(fluid=BINGHAM), "rp = 2*tau_y/G", ranges={"tau_y": (0.1, 100)})
    assert found.verdict == "confirmed" and "tried only from 0.1 to" in found.warnings[-1]


def test_a_wrong_sign_is_named(cli):
    path = ROOT / "runs" / "check-slot.toml"
    assert "Only its sign is wrong" in cli("check", path, "--formula", LAMB + "*-1").out


def lamb(G, mu, Ri, Ro):
    return math.pi * G / (8 * mu) * (Ro**4 - Ri**4 - (Ro**2 - Ri**2) ** 2 / math.log(Ro / Ri))


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
@pytest.mark.parametrize("formula", [LAMB, lamb])
def test_cancellation_in_a_narrow_gap_never_refutes(gap, formula):
    problem = case({**ANNULUS, "inner_radius": 1 - gap})
    found = check(problem, formula, result=None if formula is LAMB else "flow_rate")
    assert found.verdict != "refuted"
    assert gap > 1e-4 or found.verdict == "inconclusive"
    assert gap < 1e-2 or found.verdict == "confirmed"


def test_a_function_may_branch_and_be_named_after_its_result():
    def velocity(G, R, r, mu, tau_y):
        if r < 2 * tau_y / G:
            r = 2 * tau_y / G
        return G / (4 * mu) * (R**2 - r**2) - tau_y / mu * (R - r)

    assert check(case(fluid=BINGHAM), velocity, samples=4).verdict == "confirmed"
    wrong = check(case(), lambda G, R, mu: np.pi * G * R**4 / (4 * mu), result="Q")
    assert wrong.factor == approx(2)


def test_a_tolerance_holds_over_the_range_given_to_its_ends():
    slot = "flow_rate = pi*(Ri + Ro)*G*H^3/(12*mu)"
    problem = case({**ANNULUS, "inner_radius": 0.8})
    inside = check(problem, slot, tolerance="1%", ranges={"kappa": (0.5, 0.9)})
    assert inside.verdict == "confirmed"
    assert inside.max_relative_error == approx(abs(slot_error(0.5)))
    assert check(problem, slot, tolerance=0.01, ranges={"kappa": (0.44, 0.9)}).verdict == "refuted"


def test_ranges_take_units_symbols_and_another_drive():
    ranges = {"D": ("1 mm", "5 mm"), "G": (10, 20), "nu": ("100 cSt", "200 cSt")}
    found = check(case(given={"flow_rate": 1.0}), POISEUILLE, ranges=ranges)
    assert found.verdict == "confirmed"
    assert found.varied["geometry.diameter"] == approx((1e-3, 5e-3))
    assert found.varied["G"] == approx((10, 20))


def test_a_case_at_the_edge_of_yield_still_gets_flowing_samples():
    found = check(case(fluid={**BINGHAM, "yield_stress": 1.999}), "u_max = G*(R - rp)^2/(4*mu)")
    assert (found.verdict, found.samples) == ("confirmed", 13)


def test_a_thin_plug_does_not_hide_a_wrong_term():
    problem = case(fluid={**BINGHAM, "yield_stress": 1e-4})
    caldwell = POISEUILLE + "*(1 - 4/3*rp/R)"
    assert check(problem, caldwell).breaks_with == ("fluid.yield_stress",)
    assert check(problem, caldwell + " + pi*G*rp^4/(24*mu)").verdict == "confirmed"
    assert check(problem, caldwell, tolerance=1e-9).verdict == "confirmed"


def test_a_stuck_case_gets_stuck_samples_and_a_warning():
    found = check(case(fluid={**BINGHAM, "yield_stress": 2.5}), "flow_rate = 0")
    assert (found.verdict, list(found.skipped)) == ("confirmed", ["flowed"])
    assert "does not flow" in found.warnings[-1]
    wrong = "flow_rate = max(0, G*R/2 - tau_y)"
    assert check(case(fluid={**BINGHAM, "yield_stress": 2.5}), wrong).verdict == "inconclusive"


def test_a_fully_sheared_gap_stays_so():
    reiner_riwlin = "T = 4*pi*L*(mu*omega + tau_y*log(Ro/Ri))/(1/Ri^2 - 1/Ro^2)"
    found = check(case(CYLINDERS, BINGHAM, {}), reiner_riwlin)
    assert found.verdict == "confirmed" and found.skipped["had other plugs"]
    slower = check(case(CYLINDERS, BINGHAM, {}), reiner_riwlin, ranges={"omega": (0.01, 3)})
    assert slower.verdict == "refuted"


def test_turbulent_flow_against_a_result():
    water = {"model": "newtonian", "viscosity": 1e-3, "density": 1000.0}
    problem = case({**PIPE, "radius": 0.025}, water, {"mean_velocity": 1.0}, regime="turbulent")
    colebrook = "f = (2*log10(eps/(3.7*D) + 2.51/(Re*sqrt(f))))^-2"
    assert check(problem, colebrook).verdict == "confirmed"
    assert check(problem, "1/√f = -2*log10(ε/(3.7*D) + 2.51/(Re*√f))").verdict == "confirmed"
    blasius = check(problem, "f = 0.3164/Re^0.25", against="Re", within="3%").validity
    smooth = brentq(lambda f: f**-0.5 + 2 * math.log10(2.51 / (5e4 * f**0.5)), 0.01, 0.1)
    assert np.interp(5e4, blasius.values, blasius.errors) == approx(
        0.3164 / 5e4**0.25 / smooth - 1, abs=1e-4
    )
    assert 1e5 < blasius.ranges[-1][1] < 2e5


@pytest.mark.parametrize("reynolds", [1500, 2000])
def test_the_laminar_factor_is_not_tried_in_the_transition(reynolds):
    water = {"model": "newtonian", "viscosity": 1e-3, "density": 1000.0}
    given = {"mean_velocity": reynolds / 5e4}
    problem = case({**PIPE, "radius": 0.025}, water, given, regime="turbulent")
    found = check(problem, "f = 64/Re", samples=60)
    assert found.verdict == "confirmed" and "crossed the transition" in found.skipped


def test_the_seed_fixes_the_samples():
    runs = [check(case(), "Q = G*R", seed=seed).errors for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_a_formula_with_no_value_is_inconclusive(cli):
    outcome = cli("check", ROOT / "runs" / "check-slot.toml", "--formula", "Q = sqrt(-G)", "--json")
    assert (outcome.status, outcome.records[0]["verdict"]) == (3, "inconclusive")


def test_no_samples_in_the_regime_is_inconclusive():
    found = check(case(fluid=BINGHAM), "rp = 2*tau_y/G", ranges={"tau_y": (100, 200)})
    assert (found.verdict, list(found.skipped)) == ("inconclusive", ["did not flow"])


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("flow_rate = flow_rate", {}, "restates"),
        ("flow_rate = Q*R/(D/2) + 0*mu", {}, "restates"),
        ("velocity = u", {}, "restates"),
        ("pi*G", {}, "one result"),
        ("2 = G", {}, "no result"),
        ("2*Q = Q + Q", {}, "restates"),
        ("f = e/D", {}, "eps for the roughness"),
        (POISEUILLE, {"hold": ["2*R"]}, "not one name"),
        ("flowrat = G", {}, "did you mean 'flow_rate'"),
        ("Q = G*H", {}, "'H' has no value"),
        ("Q = G*zz", {}, "keys and results, or: radius, R, D"),
        ("Q = G*r", {}, "varies across the gap"),
        ("Q = __import__('os').getcwd()", {}, "not arithmetic"),
        (lambda G: G, {}, "result="),
        (lambda G: "text", {"result": "Q"}, "must return a number"),
        (POISEUILLE, {"ranges": {"f": (1, 2)}}, "not an input"),
        (POISEUILLE, {"ranges": {"mu": (-1, 2)}}, "above zero"),
        (POISEUILLE, {"ranges": {"R": (1, 2)}, "hold": ["D"]}, "twice"),
        (POISEUILLE, {"samples": 10**9}, "samples"),
        (POISEUILLE, {"tolerance": 5}, "1%"),
        (POISEUILLE, {"against": "r"}, "varies across"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(formula, options, words):
    with pytest.raises(InputError, match=words):
        check(case(), formula, **options)
