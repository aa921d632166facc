"""The result of a check in Python, and formulas that must not pass."""

import math

import numpy as np
import pint
import pytest
from matplotlib.figure import Figure
from pytest import approx

import fdflow
from fdflow import InputError

OIL = {"model": "newtonian", "viscosity": 1.0}
MUD = {"model": "bingham", "yield_stress": 1.0, "plastic_viscosity": 1.0}
POISEUILLE = "Q = pi*G*R^4/(8*mu)"
PARABOLA = "u = G*(R^2 - r^2)/(4*mu)"


def check(formula, fluid=OIL, **options):
    geometry, given = {"kind": "pipe", "radius": 1.0}, {"pressure_gradient": -4.0}
    case = {"geometry": geometry, "fluid": fluid, "given": given}
    return fdflow.check(case, formula, **{"samples": 6, **options})


def test_only_a_confirmed_formula_is_true():
    found = [check(text) for text in (POISEUILLE, "Q = 42*G*R^4/mu", "Q = sqrt(-G)")]
    assert [each.verdict for each in found] == ["confirmed", "refuted", "inconclusive"]
    assert [bool(each) for each in found] == [True, False, False]


@pytest.mark.parametrize(
    ("right", "wrong", "word"),
    [
        ("n/(3*n + 1)*(tau_w/K)^(1/n)", "n/(2*n + 2)*(tau_w/K)^(1/n)", "n"),
        (
            "tau_w/(4*mu)*(1 - 4/3*tau_y/tau_w + (tau_y/tau_w)^4/3)",
            "tau_w/(4*mu)*(1 - 5*tau_y/tau_w)",
            "tau_y",
        ),
    ],
)
def test_a_term_that_the_law_switches_off_is_still_tested(right, wrong, word):
    assert check(f"V = R*{right}")
    found = check(f"V = R*{wrong}")
    assert found.verdict == "inconclusive" and f'hold="{word}"' in found.reason
    assert check(f"V = R*{wrong}", hold=word)


def test_a_general_flow_law_holds_for_a_simpler_fluid():
    assert check("τ = τ_y + K*γ̇^n")
    assert check("τ = τ_y + μ*γ̇", {**MUD, "yield_stress": 0.0})
    assert not check("τ = 2*τ_y + K*γ̇^n")


def test_a_function_whose_name_is_a_symbol_is_told_so():
    def f(G, R, mu):
        return math.pi * G * R**4 / (8 * mu)

    dense = {**OIL, "density": 1.0}
    assert "gives darcy_friction_factor" in check(f, dense).hints[-1]
    assert check(f, dense, result="Q")


def test_a_term_that_is_zero_in_every_sample_confirms_nothing():
    fluid = {"model": "carreau", "zero_shear_viscosity": 1, "time_constant": 0, "flow_index": 0.5}
    formula = "V = G*R^2/(8*mu_0) + lambda*R"
    assert "lambda was zero in every sample" in check(formula, fluid).reason
    assert check(formula, fluid, hold="lambda")
    assert check(formula, fluid, ranges={"lambda": (0.1, 1)}).verdict == "refuted"


@pytest.mark.parametrize("stretch", ["0.98*R < r < R", "0.49*R < r < 0.51*R"])
def test_a_profile_that_is_wrong_in_a_narrow_stretch_is_refuted(stretch):
    assert check(f"{PARABOLA}*(2 if {stretch} else 1)").verdict == "refuted"


def test_a_counterexample_that_the_scan_finds_refutes():
    clipped = "Q = pi*G*min(R, 10)^4/(8*mu)"
    found = check(clipped, against="R")
    assert found.verdict == "refuted" and found.worst.inputs == {"geometry.radius": approx(1000)}
    assert check(clipped, against="R", tolerance="1%")
    assert not check(clipped, against="A", tolerance="1%", ranges={"A": (1, 1000)})


def test_sides_of_different_dimensions_are_pointed_out():
    assert "differ in dimension" in check("Q = pi*G*R^3/(8*mu)").hints[0]
    assert check("Q = pi*G*R^4/(7*mu)").hints == ()


def test_a_step_that_hides_one_of_our_results_is_said_not_to_be_judged():
    found = check("V = 3*G*R^2/(8*mu); Q = V*A/3")
    assert found and "step V is a definition and was not judged" in found.warnings[0]


def test_ranges_take_pint_quantities_and_the_consistencys_unit():
    units = pint.get_application_registry()
    for ends in (np.array([1, 5]) * units.mm, (1 * units.mm, "0.5 cm")):
        assert check(POISEUILLE, ranges={"R": ends}).varied["geometry.radius"] == approx(
            (1e-3, 5e-3)
        )
    with pytest.raises(InputError, match="^ranges: R: "):
        check(POISEUILLE, ranges={"R": (1 * units.s, 2 * units.s)})
    power = {"model": "power_law", "consistency": 1.0, "flow_index": 0.5}
    found = check("tau_w = G*R/2", power, ranges={"K": ("100 mPa s^0.5", "2 Pa s^n")})
    assert found.varied["fluid.consistency"] == approx((0.1, 2))
    assert check("Q = pi*G*a^4/(8*mu)", let={"a": 100 * units.cm}, hold="R")


def test_sympy_expressions_and_equations():
    sympy = pytest.importorskip("sympy")
    G, R, r, Q, u, rp, mu, tau_y = sympy.symbols(r"G R r Q u r_p \mu \tau_{y}", positive=True)
    parabola = G * (R**2 - r**2) / (4 * mu)
    derived = sympy.integrate(2 * sympy.pi * r * parabola, (r, 0, R))
    assert check(sympy.Eq(Q, derived)) and check(parabola, result="u")
    assert check(sympy.Eq(Q - derived, 0))
    assert check(sympy.Eq(Q, derived * sympy.Rational(3, 2))).factor == approx(1.5)
    assert check(sympy.Eq(sympy.Function("u")(r).diff(r), parabola.diff(r)))
    sheared = parabola - tau_y * (R - r) / mu
    pieces = sympy.Piecewise((sheared, r > rp), (sheared.subs(r, rp), True))
    assert check(sympy.Eq(u, pieces), MUD)
    assert check("Q = x", let={"x": derived}, ranges={R: (1, 2)})
    for unread, words in [
        (sympy.Eq(Q, sympy.Integral(parabola, (r, 0, R))), "doit"),
        (sympy.Eq(Q, Q), "evaluate=False"),
        (sympy.Eq(Q, sympy.Symbol("G*R")), "not one word"),
        (derived, "result="),
    ]:
        with pytest.raises(InputError, match=words):
            check(unread)


def test_a_data_frame_has_a_row_for_each_comparison():
    pytest.importorskip("pandas")
    frame = check("Q = pi*G*R^4/(4*mu)").to_dataframe()
    rows = frame[1:]
    radius, viscosity = rows["geometry.radius"], rows["fluid.viscosity"]
    exact = -math.pi * rows["given.pressure_gradient"] * radius**4 / (8 * viscosity)
    assert len(frame) == 7 and list(rows["expected"]) == approx(list(exact))
    assert list(frame["relative_error"]) == approx([1] * 7)
    assert frame.attrs["units"]["predicted"] == "m^3/s"


def test_print_html_and_repr_show_the_verdict_and_the_warnings():
    found = check("tau = G*r/2 if r<R*2 else 0")
    for text in (str(found), repr(found), found._repr_html_()):
        assert "confirmed" in text and "judged as a formula for -tau" in text
    assert "r&lt;R" in found._repr_html_()


def test_the_plot_has_only_panels_with_something_to_show_and_words_for_labels():
    def labels(figure):
        return [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes]

    error = "error of the formula (%)"
    assert labels(check(PARABOLA, samples=0).plot()) == [("radius (m)", "velocity (m/s)")]
    scanned = check(POISEUILLE, against="given.pressure_gradient")
    assert labels(scanned.plot()) == [("pressure gradient (Pa/m)", error), ("sample", error)]
    own = Figure().subplots()
    assert scanned.plot(own) is own.figure and own.lines


def test_a_saved_check_keeps_its_convention_and_samples(tmp_path):
    found = check("f = 16/Re", {**OIL, "density": 1.0})
    fdflow.save(found, tmp_path / "run.h5")
    loaded = fdflow.load(tmp_path / "run.h5")
    assert (loaded.to_dict(), loaded.points) == (found.to_dict(), found.points) and not loaded
