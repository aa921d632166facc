import math

import numpy as np
import pytest
from engineering.network import reference
from engineering.network.builders import G, junction, network, pipe, random_network, tank

import fdflow


def check_against_reference(case):
    solution = fdflow.solve(case)
    flows, heads = reference.exact_flows_and_heads(solution)
    largest = max(map(abs, flows.values()), default=math.inf)
    for link in (*case.pipe, *case.pump):
        found, bound = solution.links[link.name], solution.error["links"][link.name]
        across = heads[link.ends[0]] - heads[link.ends[1]]
        assert abs(found["flow_rate"] - flows.get(link.name, 0)) <= bound["flow_rate"]
        assert bound["flow_rate"] <= 1e-7 * largest
        if link in case.pump:
            assert abs(found["head"] + across) <= bound["head"]
            assert found["flow_rate"] > 0 or -across > 4 / 3 * link.curve[0][1] * (1 - 1e-12)
            continue
        if found["flow_rate"]:
            assert abs(found["head_loss"] - across) <= bound["head_loss"]
        else:
            holds = 4 * getattr(case.fluid, "yield_stress", 0) * link.length / link.diameter
            # Next to the yield stress, a rounding of the flow is its square root in the stress.
            assert abs(across) <= holds / (1000 * G) * (1 + 1e-6) + 1e-9
            assert abs(found["head_loss"]) <= holds / (1000 * G) + bound["head_loss"]
    for node in case.node:
        pressure = (heads[node.name] - node.elevation) * 1000 * G
        miss = abs(solution.nodes[node.name]["pressure"] - pressure)
        assert miss <= solution.error["nodes"][node.name]["pressure"]
    return heads


@pytest.mark.parametrize("model", ["newtonian", "power_law", "bingham"])
@pytest.mark.parametrize("seed", range(8))
def test_random_networks_are_within_their_bounds(model, seed):
    case = random_network(seed, model)
    try:
        check_against_reference(case)
    except fdflow.NoSolutionError:
        heads = check_against_reference(case.replace(pump=None))
        assert all(heads[k.ends[1]] - heads[k.ends[0]] > 4 / 3 * k.curve[0][1] for k in case.pump)


def looped_grid(side, **keys):
    random = np.random.default_rng(1)
    nodes = {
        (i, j): junction(
            f"{i},{j}", elevation=random.uniform(0, 20), demand=random.uniform(0, 1e-3)
        )
        for i in range(side)
        for j in range(side)
    }
    nodes[0, 0], nodes[side - 1, side - 1] = tank("0,0", 90), tank(f"{side - 1},{side - 1}", 80)
    pipes = [
        pipe(
            f"{i},{j}",
            f"{k},{m}",
            random.uniform(50, 300),
            random.uniform(0.05, 0.4),
            roughness=1e-4,
        )
        for i, j in nodes
        for k, m in ((i + 1, j), (i, j + 1))
        if (k, m) in nodes
    ]
    return network(list(nodes.values()), pipes, **keys)


def test_a_looped_grid_of_a_thousand_pipes_balances_mass_and_energy():
    grid = looped_grid(23)
    solution = fdflow.solve(grid)
    assert len(grid.pipe) == 1012
    leaving = {node.name: [node.demand] for node in grid.node if node.pressure is None}
    for link in grid.pipe:
        flow = solution.links[link.name]["flow_rate"]
        start, end = (solution.nodes[name]["head"] for name in link.ends)
        assert abs(start - end - reference.head_loss(grid, link, flow)) < 1e-11
        for name, sign in zip(link.ends, (1, -1), strict=True):
            leaving.get(name, []).append(sign * flow)
    assert max(abs(math.fsum(flows)) for flows in leaving.values()) < 1e-13
    regimes = {link["regime"] for link in solution.links.values()}
    assert regimes == {"laminar", "transitional", "turbulent"}
    assert max(bound["flow_rate"] for bound in solution.error["links"].values()) < 1e-9


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_scaling_density_and_viscosity_together_changes_no_flow(scale):
    plain = random_network(3, "newtonian")
    changes = {"fluid.density": 1000 * scale, "fluid.viscosity": plain.fluid.viscosity * scale}
    scaled = fdflow.solve(plain.with_inputs(changes))
    for name, link in fdflow.solve(plain).links.items():
        assert scaled.links[name]["flow_rate"] == pytest.approx(link["flow_rate"], rel=1e-10, abs=0)
