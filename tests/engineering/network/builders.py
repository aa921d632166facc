"""Short ways to write a network, and random ones."""

import numpy as np

import fdflow

G = 9.80665
WATER = fdflow.Newtonian(viscosity=1e-3, density=1000)


def tank(name, elevation=0.0, pressure=0.0):
    return {"name": name, "elevation": elevation, "pressure": pressure}


def junction(name, **keys):
    return {"name": name, **keys}


def pipe(start, end, length=100.0, diameter=0.1, name=None, **keys):
    ends = {"name": name or f"{start}-{end}", "from": start, "to": end}
    return {**ends, "length": length, "diameter": diameter, **keys}


def pump(start, end, name="pump", **keys):
    return {"name": name, "from": start, "to": end, **keys}


def network(nodes, pipes, pumps=(), fluid=WATER, **keys):
    return fdflow.Network(fluid=fluid, node=nodes, pipe=pipes, pump=pumps, **keys)


def solved(*parts, **keys):
    return fdflow.solve(network(*parts, **keys))


def warned(solution, *words):
    return any(all(word in warning for word in words) for warning in solution.warnings)


def random_network(seed, model):
    """Up to 9 nodes with loops, pumps and dead ends; sizes and flows span several decades."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    count, tanks = int(random.integers(4, 10)), int(random.integers(1, 4))
    flow, head = spread(1e-6, 1e-2), spread(0.1, 30)
    nodes = [tank(f"n{i}", random.uniform(0, head)) for i in range(tanks)]
    for i in range(tanks, count):
        demand = flow * random.uniform(-0.3, 1) * (random.random() < 0.6)
        nodes.append(junction(f"n{i}", elevation=random.uniform(0, head), demand=demand))
    pairs = [(i, random.integers(i)) for i in range(1, count)]
    pairs += [random.choice(count, 2, replace=False) for _ in range(random.integers(1, count))]
    pipes, pumps = [], []
    for index, (start, end) in enumerate(pairs):
        ends = f"n{start}", f"n{end}"
        if index >= count and random.random() < 0.25:
            curve = [[flow * spread(0.3, 30), head * spread(1, 3)]]
            pumps.append(pump(*ends, name=f"l{index}", curve=curve))
            continue
        fixed = model == "newtonian" and random.random() < 0.2
        wall = {"friction_factor": 0.02} if fixed else {"roughness": spread(1e-6, 1e-3)}
        losses = [spread(0.1, 30)] * (random.random() < 0.5)
        size = spread(1, 1000), spread(0.01, 0.5)
        pipes.append(pipe(*ends, *size, name=f"l{index}", losses=losses, **wall))
    fluid = {
        "newtonian": fdflow.Newtonian(viscosity=spread(3e-4, 0.1)),
        "power_law": fdflow.PowerLaw(consistency=spread(1e-2, 10), flow_index=spread(0.4, 1.5)),
        "bingham": fdflow.Bingham(yield_stress=spread(0.3, 30), plastic_viscosity=spread(1, 30)),
    }[model]
    return network(nodes, pipes, pumps, fluid.replace(density=1000))
