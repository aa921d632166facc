"""What a gauge reads at each end of a pipe, against Bernoulli's equation."""

import pytest

import fdflow

WEIGHT = 1000 * 9.80665


def siphon(first=(0.5,), second=(1,), bottom=0.0, crest=6, bore=0.1):
    pipe = {"diameter": 0.1, "friction_factor": 0.02}
    network = fdflow.Network(
        fluid=fdflow.Newtonian(viscosity=1e-3, density=1000),
        node=[
            {"name": "top", "pressure": 0, "elevation": 10},
            {"name": "crest", "elevation": crest},
            {"name": "bottom", "pressure": bottom},
        ],
        pipe=[
            {"name": "a", "from": "top", "to": "crest", "length": 5, "losses": first, **pipe},
            {"name": "b", "from": "crest", "to": "bottom", "length": 10, "losses": second}
            | pipe
            | {"diameter": bore},
        ],
    )
    return fdflow.solve(network)


def ends(solution):
    links = solution.links
    return [links[name][f"{end}_static_pressure"] for name in "ab" for end in ("from", "to")]


def test_the_crest_of_a_siphon_is_under_suction():
    solution = siphon()
    assert solution.nodes["crest"]["pressure"] == pytest.approx(6538, abs=0.5)
    # 10 m of head is spent on 4.5 velocity heads, and 2.5 of them by the crest.
    crest = (4 - 2.5 * 10 / 4.5) * WEIGHT
    assert ends(solution)[1:] == pytest.approx([crest, crest, 0], abs=1e-6)
    assert abs(ends(solution)[1] - crest) <= solution.error["links"]["a"]["to_static_pressure"]
    assert "-15254.8" in str(solution) and not solution.warnings


def test_a_named_fitting_is_lost_at_its_own_end_in_either_direction():
    head = WEIGHT * 10 / 4.5
    assert ends(siphon(["entrance"], ["exit"]))[0] == pytest.approx(-1.5 * head)
    backward = ends(siphon(["entrance"], ["exit"], bottom=20 * WEIGHT))
    assert backward[::3] == pytest.approx([0, 20 * WEIGHT - 1.5 * head])


def test_a_sudden_expansion_recovers_bordas_pressure():
    for first, second in ((["sudden_expansion"], []), ([], ["sudden_expansion"])):
        solution = siphon(first, second, bore=0.2)
        narrow = solution.links["a"]["mean_velocity"]
        _, before, after, _ = ends(solution)
        assert after - before == pytest.approx(1000 * narrow / 4 * (narrow - narrow / 4))


def test_vacuum_is_judged_by_the_static_pressure():
    solution = siphon(crest=16)
    assert solution.nodes["crest"]["pressure"] > -101_325
    assert "static pressure at an end is below vacuum" in solution.warnings[0]


@pytest.mark.parametrize("pressure", [101_325, 101_000, 14.7 * 6894.76])
def test_one_atmosphere_is_pointed_out(pressure):
    assert "node 'bottom': pressures are gauge" in " ".join(siphon(bottom=pressure).warnings)
