import math
import tracemalloc
from concurrent.futures import Future

import numpy as np
import pytest

import fdflow
import fdflow.studies.sweep.stream  # Imported now, so that its import is not counted as memory.
from fdflow.io.files import shipped
from fdflow.studies.sweep import chunk
from fdflow.studies.sweep.blocks import flat_slice

RADIUS, VISCOSITY, GRADIENT = 0.03, 0.7, 900.0


def bingham_pipe(**fluid):
    fluid = fdflow.Bingham(yield_stress=2.0, plastic_viscosity=VISCOSITY, **fluid)
    return fdflow.Problem(fdflow.Pipe(radius=RADIUS), fluid, {"pressure_gradient": -GRADIENT})


def buckingham_reiner(yield_stress, gradient=GRADIENT, radius=RADIUS):
    x = np.minimum(2 * yield_stress / (gradient * radius), 1)
    return math.pi * radius**4 * gradient / (8 * VISCOSITY) * (1 - x) ** 2 * (3 + 2 * x + x * x) / 3


def within_bound(table, name, truth):
    miss, bound = abs(table[name] - truth), table.error[name]
    return np.all(miss <= bound + 1e-13 * abs(truth)) and np.all(bound <= 1e-6 * abs(truth))


def test_a_grid_broadcasts_and_each_bound_holds():
    stress, gradient = np.linspace(0, 20, 61)[:, None], np.geomspace(101, 5000, 70)
    inputs = {"fluid.yield_stress": stress, "given.pressure_gradient": -gradient}
    table = fdflow.sweep(bingham_pipe(), inputs)
    assert table.shape == table["flow_rate"].shape == (61, 70) and len(table) == 4270
    assert within_bound(table, "flow_rate", buckingham_reiner(stress, gradient))
    stuck = 2 * stress >= gradient * RADIUS
    assert np.array_equal(table["status"], np.where(stuck, "no_flow", "converged"))
    assert np.array_equal(table["fluid.yield_stress"], np.broadcast_to(stress, (61, 70)))
    assert table.to_dict()["counts"]["no_flow"] == stuck.sum() > 0


def test_threads_change_no_bit():
    inputs = {"fluid.yield_stress": np.r_[np.zeros(1500), np.linspace(-1, 15, 6000)]}
    one, three = (fdflow.sweep(bingham_pipe(), inputs, threads=n) for n in (1, 3))
    assert one.keys() == three.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], three[name])


def test_a_swept_drive_replaces_the_given_one():
    gradient = np.array([200.0, 700.0, 4000.0])
    table = fdflow.sweep(bingham_pipe(), {"given.flow_rate": buckingham_reiner(2.0, gradient)})
    assert within_bound(table, "pressure_gradient", -gradient)


def test_a_diameter_stands_for_the_radius_and_a_scalar_has_no_shape():
    table = fdflow.sweep(bingham_pipe().to_dict(), {"geometry.diameter": 0.1})
    assert table.shape == () and table["status"] == "converged" and table["message"] == ""
    assert within_bound(table, "flow_rate", buckingham_reiner(2.0, radius=0.05))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("geometry.inner_diameter", [0.05, 0.15]),
        ("geometry.length", [3, 30]),
        ("geometry.inclination", [-0.4, 0, 1]),
        ("geometry.wall_velocity", [0, -0.3, 2]),
        ("fluid.specific_gravity", [0.8, 2]),
        ("fluid.papanastasiou_time", [0.1, 100]),
        ("fluid.max_viscosity", [0.2, 50]),
        ("given.flow_rate", [0, 0.01]),
        ("given.wall_shear_stress", [1, 20]),
        ("gravity", [0, 9.8]),
    ],
)
def test_each_case_says_what_it_would_say_alone(name, values):
    problem = fdflow.load_case(shipped("runs") / "mud.toml")
    table = fdflow.sweep(problem, {name: values})
    for row, value in enumerate(values):
        alone = fdflow.solve(problem.with_inputs({name: value}))
        assert table["status"][row] == alone.status
        assert bool(table["warning"][row]) == bool(alone.warnings)
        for result in table.error.keys() & alone.error.keys():
            both = table.error[result][row] + alone.error[result]
            assert abs(table[result][row] - getattr(alone, result)) <= both, result


def test_each_bad_case_has_its_own_reason_and_stops_no_other():
    problem = fdflow.Problem(
        fdflow.Annulus(inner_radius=0.5, outer_radius=1, wall_velocity=1),
        fdflow.Newtonian(viscosity=1),
        {"max_velocity": 2},
    )
    inputs = {
        "geometry.inner_radius": [0.5, 1.5, -1, np.nan, 1e-99, 0.5, 0.4],
        "given.max_velocity": [2, 2, 2, 2, 2, 0.5, 3],
    }
    table = fdflow.sweep(problem, inputs)
    failed = ["bad_input"] * 4 + ["no_solution"]
    assert table["status"].tolist() == ["converged", *failed, "converged"]
    reasons = ["below the outer", "above zero", "finite", "outside 1e-60", "moving wall"]
    assert all(a in b for a, b in zip(reasons, table["message"][1:6], strict=True))
    assert table["message"][1].startswith("geometry.inner_radius: ")
    assert not any(table["warning"])
    for column in (table["flow_rate"], table.error["flow_rate"]):
        assert np.isnan(column).tolist() == [False] + [True] * 5 + [False]


def test_an_unreachable_tolerance_gives_no_number():
    just_yielding = GRADIENT * RADIUS / 2 * (1 - 1e-12)
    table = fdflow.sweep(bingham_pipe(), {"fluid.yield_stress": [1, just_yielding]})
    assert table["status"].tolist() == ["converged", "not_converged"]
    assert np.isnan(table["flow_rate"][1]) and "rtol" in table["message"][1]


def test_invalid_rows_are_never_solved_one_by_one(monkeypatch):
    monkeypatch.setattr(chunk, "solve_quickly", None)
    inputs = {"geometry.inner_radius": np.linspace(-1, 0, 5000), "fluid.flow_index": [[1], [-1]]}
    inputs["geometry.inner_radius"][::2] += 2
    table = fdflow.sweep(shipped("runs") / "mud.toml", inputs)
    assert np.all(table["status"] == "bad_input") and np.isnan(table["pressure_drop"]).all()
    assert [line.split()[0] for line in table.warnings] == ["2,500", "5,000", "2,500"]


def test_only_the_fast_cases_are_warned_to_be_not_laminar():
    water = fdflow.Newtonian(viscosity=1e-3, density=1000)
    problem = fdflow.Problem(fdflow.Pipe(diameter=0.01), water, {"mean_velocity": 1})
    table = fdflow.sweep(problem, {"given.mean_velocity": [0.1, 0.209, 0.211, 5]})
    assert ["not laminar" in text for text in table["warning"]] == [False, False, True, True]
    assert table.warnings[0].startswith("2 cases (first at given.mean_velocity = 0.211 m/s)")


def test_with_no_density_the_fast_cases_say_that_turbulence_was_not_checked():
    water = fdflow.Newtonian(viscosity=1e-3)
    problem = fdflow.Problem(fdflow.Pipe(diameter=0.01), water, {"mean_velocity": 1})
    table = fdflow.sweep(problem, {"given.mean_velocity": [0.209, 0.211]})
    assert ["no density" in text for text in table["warning"]] == [False, True]


def test_only_the_narrow_ducts_are_warned_of_their_side_walls():
    oil = fdflow.Newtonian(viscosity=1)
    problem = fdflow.Problem(fdflow.Channel(gap=0.01), oil, {"pressure_gradient": -1})
    table = fdflow.sweep(problem, {"geometry.width": [0.01, 0.12, 0.14]})
    assert ["side walls" in text for text in table["warning"]] == [True, True, False]


def test_profile_results_come_on_request():
    stress = np.array([0.0, 3.0, 9.0])
    inputs = {"fluid.yield_stress": stress}
    with pytest.raises(KeyError, match="results="):
        fdflow.sweep(bingham_pipe(), inputs)["momentum_factor"]
    table = fdflow.sweep(bingham_pipe(), inputs, results=["plugs", "momentum_factor", "power"])
    assert list(table.error) == ["plug_from", "plug_to", "momentum_factor", "power"]
    assert table["plug_to"][1:] == pytest.approx(2 * stress[1:] / GRADIENT, rel=1e-8)
    assert abs(table["momentum_factor"][0] - 4 / 3) <= table.error["momentum_factor"][0]
    assert np.isnan(table["power"]).all() and "power has no value" in table.warnings[0]


class Uncompilable:
    def __call__(self, rate, a):
        return a + VISCOSITY * rate


@pytest.mark.parametrize("law", [f"a + {VISCOSITY}*shear_rate", Uncompilable()])
def test_a_custom_parameter(law):
    problem = bingham_pipe().replace(fluid=fdflow.Custom(stress=law, parameters={"a": 1}))
    stress = np.array([0.5, 4.0, 11.0])
    table = fdflow.sweep(problem, {"fluid.parameters.a": stress})
    assert within_bound(table, "flow_rate", buckingham_reiner(stress))
    assert all(("ran in Python" in text) == callable(law) for text in table["warning"])


def test_a_table_fluid_warns_in_the_cases_that_leave_its_data():
    rates = np.geomspace(1e-4, 100, 7)
    problem = bingham_pipe().replace(
        fluid=fdflow.Tabulated(shear_rate=rates, stress=VISCOSITY * rates)
    )
    gradient = np.array([900.0, 9000.0])
    table = fdflow.sweep(problem, {"given.pressure_gradient": -gradient})
    assert within_bound(table, "flow_rate", buckingham_reiner(0.0, gradient))
    assert ["above the data" in text for text in table["warning"]] == [False, True]


def test_an_unknown_is_found_in_each_case():
    given = {"pressure_gradient": -GRADIENT, "flow_rate": 1e-4}
    problem = bingham_pipe().replace(geometry=fdflow.Pipe(radius="?"), given=given)
    radius = np.array([0.01, 0.2])
    table = fdflow.sweep(problem, {"given.flow_rate": buckingham_reiner(2.0, radius=radius)})
    assert within_bound(table, "found", radius)
    with pytest.raises(fdflow.InputError, match="sweep another"):
        fdflow.sweep(problem, {"geometry.radius": radius})


def test_a_device():
    disc = fdflow.Disc(outer_diameter=0.2, gap=1e-3, speed=1)
    speed = np.array([2.0, 30.0])
    table = fdflow.sweep(
        fdflow.Problem(disc, fdflow.Newtonian(viscosity=0.1)), {"geometry.speed": speed}
    )
    assert within_bound(table, "torque", math.pi * 0.1 * speed * 0.1**4 / 2e-3)


def test_turbulent_flow_meets_colebrook():
    water = fdflow.Newtonian(viscosity=1e-3, density=1000)
    pipe = fdflow.Pipe(diameter=0.1, roughness=1e-4)
    problem = fdflow.Problem(pipe, water, {"mean_velocity": 1}, regime="turbulent")
    speed = np.array([0.5, 4.0])
    root = np.sqrt(fdflow.sweep(problem, {"given.mean_velocity": speed})["darcy_friction_factor"])
    assert 1 / root == pytest.approx(-2 * np.log10(1e-3 / 3.7 + 2.51 / (1e5 * speed * root)))


def test_a_network_has_dotted_results():
    ends = [{"name": "top", "elevation": 1, "pressure": 0}, {"name": "end", "pressure": 0}]
    line = {"from": "top", "to": "end", "length": 50, "diameter": 0.1, "friction_factor": 0.02}
    water = fdflow.Newtonian(viscosity=1e-3, density=1000)
    network = fdflow.Network(fluid=water, node=ends, pipe=[{"name": "no.1", **line}])
    head = np.array([2.0, 9.0, np.nan])
    table = fdflow.sweep(network, {"node.top.elevation": head})
    speed = np.sqrt(2 * 9.80665 * head / (0.02 * 500))
    np.testing.assert_allclose(table["links.no.1.mean_velocity"], speed, rtol=1e-8)
    assert table["status"].tolist() == ["converged", "converged", "bad_input"]


def test_the_table_keeps_its_own_inputs_and_a_masked_value_is_missing():
    stress = np.array([1.0, 2.0])
    table = fdflow.sweep(bingham_pipe(), {"fluid.yield_stress": stress})
    stress[0] = 9
    assert table["fluid.yield_stress"].tolist() == [1, 2]
    masked = fdflow.sweep(bingham_pipe(), {"fluid.yield_stress": np.ma.masked_equal(stress, 9)})
    assert masked["status"].tolist() == ["bad_input", "converged"]


def test_texts_and_quantities_are_converted():
    units = pytest.importorskip("pint").get_application_registry()
    radius = np.array([0.0254, 0.04])
    for values in (
        ["1 in", "40 mm"],
        [1 * units.inch, 4 * units.cm],
        [0.0254, 4 * units.cm],
        units.Quantity([25.4, 40], "mm"),
    ):
        table = fdflow.sweep(bingham_pipe(), {"geometry.radius": values})
        assert table["flow_rate"] == pytest.approx(buckingham_reiner(2.0, radius=radius), rel=1e-8)
    with pytest.raises(fdflow.InputError, match="geometry.radius"):
        fdflow.sweep(bingham_pipe(), {"geometry.radius": [1 * units.kg]})


def test_a_data_frame_goes_in_and_comes_out_with_its_rows_in_place():
    pandas = pytest.importorskip("pandas")
    cases = pandas.DataFrame(
        {"mud": ["A", "B", "C"], "radius (mm)": [20, 30, 40], "yield_stress": ["1 Pa", None, 3]},
        index=[7, 5, 6],
    )
    frame = cases.join(fdflow.sweep(bingham_pipe(), cases).to_dataframe())
    assert frame["status"].tolist() == ["converged", "bad_input", "converged"]
    truth = buckingham_reiner(3.0, radius=0.04)
    assert abs(frame["flow_rate"][6] - truth) <= frame["flow_rate_error"][6] < 1e-8 * truth
    for columns, words in (
        ({"raduis": ["1 mm"]}, "column 'raduis'.*did you mean"),
        ({"radius (mm)": ["1 in"]}, "bare numbers"),
        ({"radius (Pa)": [1]}, "a length"),
        ({"radius": [1], "geometry.radius": [1]}, "twice"),
    ):
        with pytest.raises(fdflow.InputError, match=words):
            fdflow.sweep(bingham_pipe(), pandas.DataFrame(columns))


def test_a_table_shows_its_cases_and_its_warnings():
    table = fdflow.sweep(bingham_pipe(), {"fluid.yield_stress": [[1], [-1]], "gravity": [1, 2]})
    for text in (str(table), repr(table), table._repr_html_()):
        assert "2 cases failed as bad_input" in text
    assert f"{buckingham_reiner(1.0):.5g}"[:-1] in str(table)
    frame = table.to_dataframe()
    assert frame["gravity"].tolist() == [1, 2, 1, 2]
    assert frame.attrs["units"]["flow_rate_error"] == "m^3/s"


LONG = np.linspace(1, 2, 10_000)


@pytest.mark.parametrize(
    ("inputs", "options", "words"),
    [
        ({}, {}, "one or more inputs"),
        ({"yield_stress": [1]}, {}, "did you mean 'fluid.yield_stress'"),
        ({"fluid.flow_index": [1]}, {}, "not a numeric input"),
        ({"gravity": ["9.8 m/s"]}, {}, "gravity: .*acceleration"),
        ({"gravity": [1j]}, {}, "gravity: must be a number"),
        ({"gravity": [[1], [1, 2]]}, {}, "different lengths"),
        ({"gravity": []}, {}, "no values"),
        ({"gravity": [1, 2], "fluid.density": [1, 2, 3]}, {}, "do not broadcast"),
        ({"geometry.radius": [1], "geometry.diameter": [1]}, {}, "not both"),
        ({"given.flow_rate": [1], "given.mean_velocity": [1]}, {}, "holds too much"),
        ({"given.pressure_drop": [1]}, {}, "geometry.length: is missing"),
        ({"gravity": range(10**12)}, {}, "20,000,000"),
        ({"gravity": np.broadcast_to(1.0, (10**6, 10**6))}, {}, "1,000,000,000"),
        ({"gravity": LONG[:, None], "fluid.density": LONG}, {}, "send them to a file"),
        ({"gravity": [1]}, {"results": ["flowrate"]}, "did you mean 'flow_rate'"),
        ({"gravity": [1]}, {"threads": 0}, "whole number"),
        ({"gravity": [1]}, {"executor": "dask"}, "concurrent.futures"),
        ({"gravity": [1]}, {"rtol": 0}, "rtol"),
        ({"gravity": [1]}, {"output": "cases.txt"}, "ending in .h5 or .csv"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_takes_memory(inputs, options, words):
    problem, sweep = bingham_pipe(), fdflow.sweep
    sweep(problem, {"gravity": "9.8 m/s^2"})  # Loading the units takes memory too.

    tracemalloc.start()
    with pytest.raises(fdflow.InputError, match=words):
        sweep(problem, inputs, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


def test_only_a_few_chunks_are_in_flight():
    class Counting:
        in_flight = most = submitted = 0

        def submit(self, task):
            self.in_flight, self.submitted = self.in_flight + 1, self.submitted + 1
            self.most = max(self.most, self.in_flight)
            future = Future()
            future.result = lambda: self.finish(task)
            return future

        def finish(self, task):
            self.in_flight -= 1
            return task()

    executor = Counting()
    inputs = {"fluid.yield_stress": np.full(100_000, -1)}
    fdflow.sweep(bingham_pipe(), inputs, executor=executor, threads=2)
    assert executor.most == 8 and executor.submitted > 24


def test_any_run_of_cases_is_cut_from_a_grid():
    grid = np.arange(60).reshape(3, 1, 4, 5)
    for start in range(60):
        for stop in range(start + 1, 61):
            assert flat_slice(grid, start, stop).tolist() == list(range(start, stop))
