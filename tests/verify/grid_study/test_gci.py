import itertools
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import fdflow
from fdflow import InputError


def study(sizes, values, size_name="h", **options):
    return fdflow.gci({size_name: sizes, "f": values}, **options)["f"]


@pytest.fixture
def table(tmp_path):
    def write(text):
        path = tmp_path / "grids.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


def test_nasa_tutorial_in_any_row_order():
    for rows in itertools.permutations([(1, 0.97050), (2, 0.96854), (4, 0.96178)]):
        found = study(*zip(*rows, strict=True))
        assert found.verdict == "monotone"
        assert found.order == approx(1.786170, abs=1e-6)
        assert found.extrapolated == approx(0.97130, abs=5e-6)
        assert found.gci == approx(0.103083e-2, abs=5e-9)


@pytest.mark.parametrize(
    ("cells", "values", "verdict", "order", "limit", "percent"),
    [
        ([18000, 8000, 4500], [6.063, 5.972, 5.863], "monotone", 1.53, 6.1685, 2.2),
        ([18000, 4500, 980], [10.7880, 10.7250, 10.6050], "monotone", 0.75, 10.8801, 1.1),
        ([18000, 4500, 980], [6.0042, 5.9624, 6.0909], "oscillatory", 1.51, 6.0269, 0.5),
    ],
)
def test_celik_2008(cells, values, verdict, order, limit, percent):
    found = study(cells, values, "cells", dimension=2)
    assert found.verdict == verdict
    assert found.order == approx(order, abs=5e-3)
    assert found.extrapolated == approx(limit, abs=5e-5)
    assert 100 * found.gci == approx(percent, abs=0.05)


def test_grid_for_a_target():
    celik = study([18000, 8000, 4500], [6.063, 5.972, 5.863], "cells", dimension=2)
    assert celik.target_cells == approx(49_600, abs=50)
    # The GCI is 1.25 h² / 2.
    assert study([1, 2, 4], [2, 5, 17], target="2.5%").target_spacing == approx(0.2)
    assert study([1, 2, 4], [1.000001, 1.000004, 1.000016]).target_spacing == approx(4)


def test_whole_numbers_do_not_divide_by_zero():
    found = study([1, 2, 4], [2, 5, 17])
    assert (found.order, found.extrapolated) == approx((2, 1), abs=1e-12)


@pytest.mark.parametrize("order", [0.3, 1, 2, 3, 6])
@pytest.mark.parametrize(
    "spacing", [(1, 1.3, 2.6), (1, 3, 3.9), (1, 1.1, 9), (1, 1.3, 2.6, 3), (1, 2, 3, 5, 7, 8)]
)
def test_a_pure_power_is_recovered_and_covered(spacing, order):
    found = study(spacing, 1 + 0.01 * np.array(spacing) ** order)
    assert found.verdict == "monotone"
    assert (found.order, found.extrapolated) == approx((order, 1), abs=1e-7)
    assert found.uncertainty >= 0.01


@pytest.mark.parametrize("scale", [1e-30, 1e30])
@pytest.mark.parametrize("count", [3, 5])
def test_magnitudes_do_not_matter(scale, count):
    spacing = 1.5 ** np.arange(count)
    found = study(spacing * scale, -(3 + spacing**1.5) / scale)
    assert (found.order, found.extrapolated * scale, found.gci) == approx((1.5, -3, 1.25 / 4))


@pytest.mark.parametrize(
    ("spacing", "values"),
    [
        ([1, 2, 4], [1.04, 1.01, 1.00]),
        ([1, 2, 4], [3, 2, 1]),
        ([1, 2, 4], [1.1, 1, 1]),
        ([1, 2, 4], [1.4, 1, 1.1]),
        ([1, 1.3, 2.6], [1, 1 / 1.3, 1 / 2.6]),
        ([1, 2, 4, 8], [1.16, 1.04, 1.01, 1.00]),
        ([1, 2, 4, 8], [4, 3, 2, 1]),
        ([1, 2, 4, 8, 16], [1.6, 1.3, 1.16, 1.64, 3.56]),
        ([1, 2, 4, 8], [1.8, 0.6, 1.2, 0.9]),
    ],
)
def test_a_divergent_study_has_no_numbers(spacing, values):
    found = study(spacing, values)
    assert found.verdict == "divergent"
    assert {found.order, found.extrapolated, found.gci, found.uncertainty} == {None}


@pytest.mark.parametrize("values", [[1.5] * 3, [0.0] * 3, [0.3, 0.1 + 0.2, 0.3, 0.3]])
def test_equal_values_are_exact(values):
    found = study([1, 2, 4, 8][: len(values)], values)
    assert (found.verdict, found.order, found.extrapolated) == ("exact", None, values[0])
    assert found.gci < 1e-15


def test_a_finest_value_of_zero_has_an_absolute_uncertainty():
    found = study([1, 2, 4], [0, 0.03, 0.15])
    assert (found.order, found.extrapolated, found.uncertainty) == approx((2, -0.01, 0.0125))
    assert found.gci is None


def test_two_equal_fine_values_give_no_order_and_still_an_uncertainty():
    found = study([1, 2, 4], [1.0, 1.0, 1.12])
    assert found.order is None
    assert found.uncertainty == approx(3 * 0.01)


def test_two_grids_need_the_formal_order():
    with pytest.raises(InputError, match="`order=`"):
        study([1, 2], [2, 5])
    found = study([1, 2], [2, 5], order=2)
    assert (found.extrapolated, found.uncertainty) == approx((1, 3))


def test_an_order_far_from_the_formal_one_widens_the_uncertainty():
    found = study([1, 2, 4], [2, 17, 257], order=2)
    assert (found.order, found.uncertainty) == approx((4, 3 * 15 / 3))


def test_scattered_values_are_covered():
    spacing = np.array([1, 1.3, 1.7, 2, 2.6, 3.2, 4])
    found = study(spacing, 5 + 0.01 * spacing**2 + 0.01 * np.array([1, -1, 1, -1, 1, -1, 1]))
    assert found.verdict == "oscillatory"
    assert 0.02 < found.uncertainty < 0.1


@pytest.mark.parametrize(
    ("values", "powers", "safety"),
    [
        (1 + 0.01 * 1.5 ** (2.05 * np.arange(5)), [(1,), (2,)], 1.25),
        (1 + 0.01 * 1.5 ** (3 * np.arange(5)), [(1,), (2,)], 3),
        ([1.0, 1.1, 0.9, 1.15, 0.85], [(1,), (2,), (1, 2)], None),
    ],
)
def test_the_rules_of_eca_and_hoekstra(values, powers, safety):
    """With no `safety` factor, the scatter is over the data range and the second rule applies."""
    spacing, values, fits = 1.5 ** np.arange(5), np.array(values), []
    for orders, weights in itertools.product(powers, [np.ones(5), 1 / spacing]):
        basis = spacing[:, None] ** np.array([0, *orders])
        terms = np.linalg.solve(basis.T * weights @ basis, basis.T * weights @ values)
        misfit = values - basis @ terms
        variance = 5 * np.average(misfit**2, weights=weights) / (4 - len(orders))
        fits.append((math.sqrt(variance), abs(terms[1:].sum()), abs(misfit[0])))
    (deviation, error, miss), data_range = min(fits), np.ptp(values) / 4
    assert (deviation < data_range) == bool(safety)
    if safety:
        expected = safety * error + deviation + miss
    else:
        expected = 3 * deviation / data_range * (error + deviation + miss)
    assert study(spacing, values).uncertainty == approx(expected)


@pytest.mark.parametrize(
    ("spacing", "values", "words"),
    [
        ([1, 2], [3, 3], "by chance"),
        ([1, 2, 4], [1.0001, 1, 1], "iteration error"),
        ([1, 2, 4, 8, 16], [1.6, 1.3, 1.16, 1.64, 3.56], "three finest"),
    ],
)
def test_weak_evidence_is_pointed_out(spacing, values, words):
    assert words in " ".join(study(spacing, values, order=2).warnings)


def test_flat_plate(real_files, cli):
    outcome = cli("gci", real_files / "grids" / "flatplate_13grids.dat", "--json")
    drag = outcome.records[0]
    assert (outcome.status, len(outcome.records)) == (0, 4)
    assert (drag["name"], drag["verdict"]) == ("Friction drag coefficient", "monotone")
    assert drag["order"] == approx(1.26060, abs=5e-6)
    assert drag["extrapolated"] == approx(2.88357096, abs=5e-9)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("h,f\n1,2\n2,5\n4,17", []),
        ("f,Cell size [mm]\n2,10\n5,20\n17,40", []),
        ("Δx;f\n0,1;2,0\n0,2;5,0\n0,4;17,0", []),
        ("h,f\n1,2\n2,5\n4,17", ["--dimension", 3]),
        ("Number of cells,f\n1600,2\n400,5\n100,17", ["--dimension", 2]),
        ("mesh,N,f\nfine,64000,2\nmedium,8000,5\ncoarse,1000,17", ["--dimension", 3]),
        ("grid,cells,h,f\n1,1600,0.025,2\n2,400,0.05,5\n3,100,0.1,17", []),
        ("cells,h\n1600,102\n400,105\n100,117", ["--dimension", 2]),
        ("mesh size (mm),f\n2,2\n4,5\n8,17", ["--dimension", 3]),
        ("element_size_mm,f\n2,2\n4,5\n8,17", []),
        ("cells (millions),f\n6.4,2\n0.8,5\n0.1,17", ["--dimension", 3]),
        ("1/h,f\n10,2\n5,5\n2.5,17", []),
        ("dt,dx,f\n0.1,1,2\n0.1,2,5\n0.1,4,17", ["--column", "f"]),
        ("nx,f\n40,2\n20,5\n10,17", []),
        ("40 2\n20 5\n10 17", ["--dimension", 1]),
        ("10 2\n20 5\n40 17", ["--spacing", 1]),
        ("f,m,t\n2,40,9\n5,20,3\n17,10,1", ["--cells", "m", "--dimension", 1, "--column", "f"]),
        ("h,f\n1,2\n1.5,\n2,5\n4,17", []),
    ],
)
def test_the_size_column_is_told_by_header_or_option(cli, table, text, options):
    (record,) = cli("gci", table(text), "--json", *options).records
    assert record["order"] == approx(2)


@pytest.mark.parametrize("text", ["0.1 2\n0.2 5\n0.4 17", "1 2\n2 5\n4 17"])
def test_an_unnamed_spacing_is_announced(cli, table, text):
    outcome = cli("gci", table(text), "--json")
    assert outcome.records[0]["order"] == approx(2)
    assert "column 1 was taken as the spacing" in outcome.err


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("cells,f\n1600,2\n400,5\n100,17", [], "--dimension"),
        ("cells,h\n1600,102\n400,105\n100,117", [], "--dimension"),
        ("size,f\n40,2\n20,5\n10,17", [], "spacing or a cell count"),
        ("grid,f\n1,2\n2,5\n3,17", [], "spacings or cell counts"),
        ("grid,f,g\n1,2.1,1\n2,5,2\n3,17,4", [], "spacing or a cell count"),
        ("mesh,Cd,Cl\ncoarse,1.7,0.67\nmedium,0.5,0.55\nfine,0.2,0.52", [], "'mesh' does not hold"),
        ("Cd,Cl\n1.17,0.67\n1.05,0.55\n1.02,0.52", [], "spacings or cell counts"),
        ("Mcells,f\n6.4,2\n0.8,5\n0.1,17", [], "--dimension"),
        ("h,f\n1,2\n2,\n4,17", [], "only two rows have a number"),
        ("h,f\n1,2\n1,5\n4,17", [], "comes twice"),
        ("h,f\n0,2\n1,5\n4,17", [], "above zero"),
        ("h,f\n1,2\n,5\n4,17\n8,65", [], "above zero"),
        ("h,f\n1,2", [], "2 to 200 grids"),
        ("h\n1\n2\n4", [], "columns of results"),
        ("h,f\n1,2\n2,5\n4,17", ["--column", "g"], "no column"),
    ],
)
def test_a_doubtful_table_is_refused_by_name(cli, table, text, options, words):
    outcome = cli("gci", table(text), *options)
    assert outcome.status == 2
    assert words in outcome.err and "grids.csv" in outcome.err


@pytest.mark.parametrize(
    "options", [{"target": 1}, {"target": "x"}, {"order": math.nan}, {"dimension": 0}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        study([1, 2, 4], [2, 5, 17], **options)


def test_divergence_fails_the_command_and_still_plots(cli, table, tmp_path):
    path = table("h,good,bad\n1,2,1.04\n2,5,1.01\n4,17,1.00")
    outcome = cli("gci", path, "--json", "--plot", tmp_path / "p.svg")
    assert outcome.status == 1
    assert [record["gci"] for record in outcome.records] == [approx(0.625), None]
    assert "divergent" in (tmp_path / "p.svg").read_text()


def test_paper_tables_keep_names_as_text(cli, table):
    path = table('h,"C_d & 5% <b>|\\x"\n1,2e-7\n2,5e-7\n4,17e-7')
    markdown, latex = (cli("gci", path, flag).out for flag in ("--markdown", "--latex"))
    assert markdown.splitlines()[0] == r"| h | C\_d \& 5% \<b\>\|\\x |"
    assert "| GCI | 62.5 % |" in markdown
    assert r"C\_d \& 5\% \textless{}b\textgreater{}\textbar{}\textbackslash{}x \\" in latex
    assert r"extrapolated & $1 \times 10^{-7}$ \\" in latex


def test_one_result_draws_its_own_panel():
    table = {"cells": [64, 16, 4], "f": [2, 5, 17], "g": [3, 4, 6]}  # f = 1 + h²
    (panel,) = fdflow.gci(table, dimension=2)["f"].plot().axes
    assert panel.lines[0].get_xydata().tolist() == [[1, 2], [2, 5], [4, 17]]
    assert panel.lines[-1].get_xydata()[0] == approx([0, 1])
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("spacing / finest spacing", "f")


def test_axes_that_are_left_over_stay_in_the_users_figure():
    figure = Figure()
    axes = figure.subplots(2, 3)
    fdflow.gci({"h": [1, 2, 4], **{f"f{i}": [2, 5, 17] for i in range(5)}}).plot(axes)
    assert [bool(each.lines) for each in figure.axes] == [True] * 5 + [False]
