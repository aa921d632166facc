"""Formulas as the books print them. Each is a closed form that is derived in those books."""

import json
import math
import re
import shlex

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import fdflow
from fdflow import InputError

OIL = {"model": "newtonian", "viscosity": 0.2, "density": 880}
WATER = {"model": "newtonian", "viscosity": 1e-3, "density": 1000}
POWER = {"model": "power_law", "consistency": 0.3, "flow_index": 0.6}
MUD = {"model": "bingham", "yield_stress": 4, "plastic_viscosity": 0.04, "density": 1100}
PIPE = {"kind": "pipe", "diameter": 0.03, "length": 4}
SLIT = {"kind": "channel", "gap": 0.004, "length": 1}
RING = {"kind": "annulus", "inner_diameter": 0.04, "outer_diameter": 0.1, "length": 2}
JOURNAL = {**RING, "kind": "cylinders", "outer_diameter": 0.0402, "inner_speed": "900 rpm"}
CASES = {
    "level": (PIPE, OIL, {"flow_rate": 1e-4}),
    "sloped": ({**PIPE, "inclination": "15 deg"}, OIL, {"flow_rate": 1e-4}),
    "power": (PIPE, POWER, {"pressure_gradient": -2000}),
    "dense power": (PIPE, {**POWER, "density": 1000}, {"mean_velocity": 0.1}),
    "mud": (PIPE, MUD, {"mean_velocity": 0.4}),
    "slit": (SLIT, OIL, {"pressure_drop": 500}),
    "wide slit": ({**SLIT, "width": 0.3}, OIL, {"pressure_drop": 500}),
    "power slit": (SLIT, POWER, {"pressure_drop": 500}),
    "mud slit": (SLIT, MUD, {"pressure_drop": 5000}),
    "couette": ({**SLIT, "wall_velocity": 0.1}, OIL, {}),
    "ring": (RING, OIL, {"pressure_drop": 500}),
    "film": ({"kind": "film", "thickness": 1e-3, "inclination": "-30 deg"}, OIL, {}),
    "journal": (JOURNAL, OIL, {}),
    "viscometer": ({**JOURNAL, "outer_diameter": 0.06}, OIL, {}),
    "sphere": ({"kind": "sphere", "diameter": 1e-4, "density": 7800}, OIL, {}),
    "turbulent": ({**PIPE, "diameter": 0.1, "roughness": 5e-5}, WATER, {"mean_velocity": 1.5}),
    "smooth": ({**PIPE, "diameter": 0.1}, WATER, {"mean_velocity": 0.3}),
}


def case(name):
    geometry, fluid, given = CASES[name]
    regime = "turbulent" if fluid is WATER else "laminar"
    return {"geometry": geometry, "fluid": fluid, "given": given, "regime": regime}


def check(name, formula, **options):
    return fdflow.check(case(name), formula, **{"samples": 4, **options})


RIGHT = [
    ("level", "τ_0 = Δp*D/(4*L)"),
    ("level", "tau_0 = 8 μ ū/D"),
    ("level", "Q = π ΔP R⁴/(8 μ L)"),
    ("level", "C_f = 16/Re"),
    ("level", "λ = 64/Re_d"),
    ("level", "h_f = 32*μ*V̄*L/(w*D^2)"),
    ("level", "w = π*Δp*R^4*ρ/(8*μ*L)"),
    ("level", "Δp = 32*μ*v*ℓ/D^2"),
    ("level", "v = G*(r_0^2 - r^2)/(4*μ)"),
    ("level", "⟨v_z⟩ = v_max/2"),
    ("level", "u = u_c*(1 - (r/a)^2)"),
    ("level", "u = G*y*(D - y)/(4*mu)"),
    ("level", "τ = -μ*du/dr"),
    ("level", "τ_rz = -μ dv_z/dr"),
    ("level", "τ = μ*du/dy"),
    ("level", "τ = μ*γ"),
    ("level", "du/dr = r/(2*μ)*dp/dx"),
    ("level", "α = 2"),
    ("level", "p1 - p2 = 32*μ*ū*L/D^2"),
    ("level", "P = Q*(p₁ - p₂)"),
    ("level", "V_z = -(p2 - p1)*(R^2 - r^2)/(4*μ*L)"),
    ("sloped", "v_z = (P_0 - P_L) R²/(4 μ L)*[1 - (r/R)²]"),
    ("sloped", "τ = r/2*(dp/dx + γ*sin(θ))"),
    ("sloped", "V = (Δp - γ*l*sin θ)*D²/(32*μ*l)"),
    ("power", "τ = K*γ̇^n"),
    ("power", "τ = m*(-du/dr)^n"),
    ("power", "τ = k*(du/dr)^n"),
    ("power", "η = m*γ̇^(n - 1)"),
    ("power", "γ̇_w = (3n' + 1)/(4n')*8V/D"),
    ("dense power", "τ = K*γ^n"),
    ("dense power", "Re_MR = ρ*V^(2-n)*D^n/(8^(n-1)*m*((3n+1)/(4n))^n)"),
    ("mud", "viscosity = mu + tau_y/shear_rate"),
    ("mud", "τ = τ_0 + μ_0*γ̇"),
    ("mud", "f_F = 16/Re_B*(1 + He/(6*Re_B) - He^4/(3*f_F^3*Re_B^7))"),
    ("mud", "φ = τ_y/τ_w; Q = π*R^4*Δp/(8*μ_B*L)*(1 - 4/3*φ + φ^4/3)"),
    ("mud", "u = G/(4*mu)*(R^2 - r^2) - tau_y/mu*(R - r) if r > rp else G*(R - rp)^2/(4*mu)"),
    ("mud", "u = where(0 <= r <= rp, u_max, u_max - G*(r - rp)^2/(4*mu))"),
    ("mud", "u = u_max if not (r > rp and r > 0 or r > R) else u_max - G*(r - rp)^2/(4*mu)"),
    ("slit", "u = G/(2*mu)*((H/2)^2 - |y - H/2|^2)"),
    ("slit", "f = 96/Re"),
    ("wide slit", "q = G*H^3/(12*mu)"),
    ("power slit", "τ = K*γ̇^n"),
    ("power slit", "|τ| = K*|du/dy|^n"),
    ("mud slit", "γ̇ = (τ - τ_y)/μ_p"),
    ("ring", "r_max = sqrt((R2² - R1²)/(2*ln(R2/R1)))"),
    ("ring", "Q = π*G*R^4/(8*μ)*(1 - k^4 - (1 - k^2)^2/ln(1/k))"),
    ("film", "u = G*y*(2h - y)/(2μ)"),
    ("viscometer", "τ = μ*(du/dr - u/r)"),
    ("sphere", "C_D = 24/Re"),
    ("turbulent", "x = eps/D; f = (2*log10(x/3.7 + 2.51/(Re*√f)))^-2"),
    ("turbulent", "1/√λ = -2 lg(k/(3.7D) + 2.51/(Re √λ))"),
    ("turbulent", "1/√f = -2*log(e/(3.7*D) + 2.51/(Re*√f), 10)"),
]


@pytest.mark.parametrize(("name", "formula"), RIGHT)
def test_a_right_formula_is_confirmed_and_a_slight_change_refuted(name, formula):
    assert check(name, formula).verdict == "confirmed"
    *steps, last = formula.split(";")
    changed = ";".join([*steps, last.replace(" = ", " = 1.0001*(", 1) + ")"])
    assert check(name, changed, samples=0).verdict == "refuted"


OTHER_CONVENTIONS = [
    ("slit", "u = G/(2*mu)*((H/2)^2 - y^2)", "y is measured from the centre"),
    ("slit", "u = G/(2*mu)*(H^2 - y^2)", "H is half the gap and y is measured from the centre"),
    ("slit", "τ = G*y", "from the centre"),
    ("slit", "f = 48/Re", "Re is on the gap"),
    ("slit", "U = G*H^2/(12*mu)", "U is the mean velocity"),
    ("wide slit", "Q = G*H^3/(12*mu)", "per unit width"),
    ("couette", "u = V*y/H", "the wall's velocity"),
    ("level", "f = 16/Re", "Fanning"),
    ("level", "τ = Δp*D/(4*L)", "wall shear stress"),
    ("level", "γ̇ = 8*V/D", "wall shear rate"),
    ("level", "Re = G*D/μ", "mass flux"),
    ("sloped", "Q = π*(P0 - PL - ρ*g*L*sin(θ))*R^4/(8*μ*L)", "leaves out the weight"),
    ("viscometer", "T = 8*π^2*μ*n*H/(1/Ri^2 - 1/Ro^2)", "turns a second and H is the height"),
    ("sphere", "U = (ρ - ρ_f)*g*d^2/(18*μ)", "sphere's density"),
    ("level", "Q = π*R^4*(-Δp)/(8*μ*L)", "outlet's pressure"),
    ("turbulent", "1/√f = -2*log(ε/(3.7*D) + 2.51/(Re*√f))", "base 10"),
    ("mud", "f = 64/Re*(1 + He/(6*Re) - 64/3*He^4/(f^3*Re^7))", "plastic viscosity"),
    ("mud", "f = 16/Re*(1 + He/(6*Re) - He^4/(3*f^3*Re^7))", "Fanning.*plastic viscosity"),
    ("mud", "τ_0 = Δp*D/(4*L)", "wall shear stress"),
    ("film", "V = ρ*g*sin(θ)*δ^2/(3*μ)", "positive downhill"),
    ("film", "u = ρ*g*δ^2*cos(θ)/(2*μ)*(1 - (y/δ)^2)", "vertical.*free surface"),
    ("ring", "r_max = sqrt((R1² - R2²)/(2*ln(R1/R2)))*R1/Ro", "R1 is the outer"),
]


@pytest.mark.parametrize(("name", "formula", "words"), OTHER_CONVENTIONS)
def test_another_convention_is_named_and_its_advice_works(name, formula, words):
    found = check(name, formula)
    assert found.verdict == "inconclusive" and not found
    assert re.search(words, found.reason)
    assert check(name, formula, let=found.convention).verdict == "confirmed"


@pytest.mark.parametrize(
    ("name", "formula", "let"),
    [
        ("level", "darcy_friction_factor = 16/Re", None),
        ("level", "f = 16/Re", "f = darcy_friction_factor"),
        ("level", "f = 32/Re", None),
        ("level", "Q = pi*R^4/(8*mu)*dp/dx", None),
        ("level", "du/dr = G*r/(2*mu)", None),
        ("level", "tau = G*r/2", "tau = stress"),
        ("sloped", "Q = pi*dp*R^4/(8*mu*L)", None),
        ("slit", "V = G*h^2/(3*mu)", "h = H"),
        ("slit", "u = G/(2*mu)*(H^2/3 - y^2)", None),
        ("power", "τ = K*γ̇^(n + 0.1)", None),
        ("mud", "τ = μ*γ̇", None),
    ],
)
def test_a_formula_that_is_wrong_as_it_is_meant_is_refuted(name, formula, let):
    found = check(name, formula, let=let)
    assert (found.verdict, found.convention) == ("refuted", None)


def test_an_approximation_in_another_convention_gets_a_hint():
    found = check("smooth", "f = 0.079/Re^0.25")
    assert found.verdict == "refuted" and "Fanning" in found.hints[0]
    assert "Fanning" in check("smooth", "f = 0.079/Re^0.25", tolerance="5%").reason


def test_oilfield_units_are_recognised():
    handbook = "dp/dL = μ*V/(1500*D^2)"
    found = check("level", handbook, tolerance="1%")
    assert found.verdict == "inconclusive" and "oilfield" in found.reason
    followed = check("level", handbook, tolerance="1%", let=found.convention)
    # 32 × 0.001 Pa s × 0.3048 m/s / (0.0254 m)², in psi/ft, is 1/1496.
    exact = 32 * 0.001 * 0.3048 / 0.0254**2 * 0.3048 / 6894.757293
    assert followed and followed.case.relative_error == approx(1 / 1500 / exact - 1)


@pytest.mark.parametrize(
    ("name", "formula", "meant", "other"),
    [
        ("level", "u_m = G*R^2/(8*mu)", "mean_velocity", "max_velocity"),
        ("level", "v = G*R^2/(8*mu)", "mean_velocity", "u"),
        ("slit", "V = G*h^2/(3*mu)", "gap/2", "gap"),
        ("mud", "r_0 = 2*tau_y/G", "plug_radius", "radius"),
        ("journal", "omega = 2*pi*N/60", "30*omega/pi", "omega/(2*pi)"),
    ],
)
def test_an_ambiguous_symbol_is_refused_with_both_readings(name, formula, meant, other):
    with pytest.raises(InputError, match="more than one thing") as refusal:
        check(name, formula)
    offered = re.findall(r'let="(.*?)"', str(refusal.value))
    assert {let.partition(" = ")[2] for let in offered} == {meant, other}
    if name != "journal":
        verdicts = {let.partition(" = ")[2]: check(name, formula, let=let) for let in offered}
        assert verdicts[meant] and not verdicts[other]


def test_petroffs_law_in_the_books_own_symbols():
    petroff, let = "T = μ*π^2*D^3*N*L/(120*t)", "t = H; N = 30*omega/pi; D = Di"
    assert check("journal", petroff, let=let, tolerance="2%")
    in_turns = let.replace("30*omega/pi", "omega/(2*pi)")
    assert check("journal", petroff, let=in_turns, tolerance="2%").verdict == "refuted"


def test_the_legend_lists_every_symbol_as_it_was_typed():
    found = check("sloped", "τ = r/2*(x + γ*sin(θ))", let="x = dp/dx")
    assert found.legend == {
        "τ": "stress",
        "r": "position",
        "x": "dp/dx",
        "γ": "density*gravity",
        "θ": "inclination",
        "dp/dx": "pressure_gradient",
    }
    assert found.symbols["theta"] == "inclination" and "γ = density*gravity" in str(found)


@pytest.mark.parametrize(
    "let",
    [
        "b = H/2, s = y - b",
        ["b = H/2", "s = y - b"],
        {"b": "H/2", "s": "y - b"},
        "b = H/2\ns = y - b",
    ],
)
def test_definitions_may_be_given_in_several_ways(let):
    assert check("slit", "u = G*(b^2 - s^2)/(2*mu)", let=let, samples=1)


def test_a_definition_overrides_ours_and_may_have_a_unit():
    assert check("slit", "V = G*H^2/(3*mu)", let="H = H/2")
    assert check("slit", "V = G*b^2/(3*mu) where b = H/2")
    assert check("slit", "V = G*b^2/(3*mu)", let="b = 2 mm", hold="H")
    assert check("slit", "V = G*b^2/(3*mu)", let="b = H/2", ranges={"H": (1e-3, 2e-3)})
    found = check("slit", "V = G*t^2/(12*mu)", let="t = H", ranges={"t": ("1 mm", "2 mm")})
    assert found.varied["geometry.gap"] == approx((1e-3, 2e-3))


def test_a_formula_may_hold_under_a_condition():
    sheared = "u = G/(4*mu)*(R^2 - r^2) - tau_y/mu*(R - r)"
    found = check("mud", sheared)
    assert found.verdict == "refuted"
    assert check("mud", f"{sheared} " + re.search('"(.*)"', found.hints[-1])[1])
    assert check("mud", f"{sheared}, for r ≥ rp") and check("mud", f"{sheared} if r > rp")
    assert check("mud", f"{sheared} for r > rp/2").verdict == "refuted"
    with pytest.raises(InputError, match="outside the condition"):
        check("level", "f = 1 for Re > 1e6")


def test_a_residual_is_judged_as_its_two_sides():
    assert check("turbulent", "1/√f + 2*log10(ε/(3.7*D) + 2.51/(Re*√f)) = 0")
    assert check("level", "Q - pi*G*R^4/(4*mu) = 0").factor == approx(2)


def series(G, H, mu, n=200):
    """The mean of the Fourier series of the parabola."""
    return sum(8 * G * H**2 / (mu * (math.pi * (2 * k + 1)) ** 4) for k in range(n))


def test_a_default_that_counts_terms_stands():
    found = check("slit", series, result="V", tolerance=1e-6)
    assert found and "n kept its default, 200" in found.warnings[0]
    assert found.legend["n"] == "200, its default"
    assert "cut short" in check("slit", series, result="V", samples=0).hints[0]

    def flow_rate(G, R, K, flow_index, n=20):
        nodes, weights = np.polynomial.legendre.leggauss(int(n) or 1)
        r = R * (nodes + 1) / 2
        return math.pi * R / 2 * weights @ (r**2 * (G * r / (2 * K)) ** (1 / flow_index))

    assert check("power", flow_rate, tolerance=1e-6, samples=1)


def test_a_default_that_stands_in_for_a_symbol_is_reported():
    found = check("level", lambda G, R, mu=1.0: G * R**2 / (8 * mu), result="V")
    assert found and "mu was given the case's viscosity" in found.warnings[0]
    hidden = check("slit", lambda G, H, mu, U=0: G * H**2 / (12 * mu) + U / 3, result="V")
    assert hidden.verdict == "refuted"


def colebrook(reynolds, roughness):
    def residual(f):
        return f**-0.5 + 2 * math.log10(roughness / 3.7 + 2.51 / (reynolds * f**0.5))

    return brentq(residual, 0.005, 0.1)


def test_a_range_of_reynolds_numbers_is_scanned_and_sampled():
    found = check("turbulent", "f = 0.316/Re^0.25", against="Re", ranges={"Re": (4000, 1e6)})
    scan = found.validity
    assert (scan.values[0], scan.values[-1]) == approx((4000, 1e6))
    expected = [0.316 / re**0.25 / colebrook(re, 5e-4) - 1 for re in scan.values]
    assert scan.errors == approx(expected, abs=1e-8)
    assert found.varied["reynolds"] == approx((4000, 1e6))
    assert check("smooth", "f = 0.316/Re^0.25", tolerance="3%", ranges={"Re": (4000, 1e5)})
    assert not check("smooth", "f = 0.316/Re^0.25", tolerance="3%", ranges={"Re": (4000, 1e6)})


def test_any_number_can_be_scanned_over_a_range():
    options = {"against": "x", "ranges": {"x": (1e-4, 1e-2)}, "let": "x = eps/D", "samples": 0}
    scan = check("turbulent", "f = 0.02", **options).validity
    assert (scan.values[0], scan.values[-1]) == approx((1e-4, 1e-2))
    assert scan.errors[-1] == approx(0.02 / colebrook(1.5e5, 1e-2) - 1)
    found = check("mud", "f_F = 16/Re", ranges={"Re": (10, 100)}, samples=2)
    assert found and found.varied["reynolds"] == approx((10, 100))


def test_the_commands_advice_works_when_it_is_followed(cli, tmp_path):
    path = tmp_path / "case.json"
    path.write_text(json.dumps(case("level")))
    command = ["check", path, "--samples", 2, "--formula", "f = 16/Re"]
    first = cli(*command)
    advice = re.search(r'--let ".*?"', " ".join(first.out.split()))[0]
    assert (first.status, cli(*command, *shlex.split(advice)).status) == (3, 0)
    assert "error: --range:" in cli(*command, "--range", "zz=1:2").err
    assert "unit on one end" in cli(*command, "--range", "R=1:5 mm").err


@pytest.mark.parametrize(
    ("formula", "let", "words"),
    [
        ("Q = G/8 mu", None, "two ways"),
        ("Q = R^2n", None, "two ways"),
        ("Q = ln R/D", None, "argument of ln"),
        ("Q = |G", None, "no partner"),
        ("Q = G(R + 1)", None, "product with"),
        ("Q = 4μL", None, "product with"),
        ("Q = G > 1", None, "not a condition"),
        ("Q = G for R", None, "must be a condition"),
        ("Q = G if R else 1", None, "no comparison"),
        ("Q = G = R", None, "one result"),
        ("Q = 42*G; V = G*R^2/(8*mu)", None, "does not use 'Q'"),
        ("x = G*R; Q = x", "x = 1", "defined twice"),
        ("Q = pi*G*R^4/(8*mu)", "Q = pi*G*R^4/(8*mu)", "restates"),
        ("Q = x", "x = Q", "restates"),
        ("Q = x", "x", "let: 'x' is not a step"),
        ("Q = x", "x = zz", "let: 'zz' has no value"),
        ("Q = x", "x = 2 L", "a number and its unit"),
        ("Q = x", 3, "let: must be text"),
        ("Q = u_mx", None, 'let="u_mx = '),
        ("Q = " + "(" * 900 + "G" + ")" * 900, None, "cannot read"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_not_certain_is_refused(formula, let, words):
    with pytest.raises(InputError, match=words):
        check("level", formula, let=let)
