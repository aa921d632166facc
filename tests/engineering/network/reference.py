"""A network's equations written out again in 40 digits, sharing no code with the product."""

import mpmath

mp = mpmath.mp.clone()
mp.dps = 40


def colebrook(reynolds, roughness):
    def miss(x):
        return x + 2 * mp.log10(roughness / mp.mpf("3.7") + mp.mpf("2.51") * x / reynolds)

    return mp.findroot(miss, 6) ** -2


def dodge_metzner(reynolds, n):
    def miss(x):
        return (
            x - 4 / n**0.75 * mp.log10(reynolds * x ** (n - 2)) + mp.mpf("0.4") / n ** mp.mpf("1.2")
        )

    return 4 * mp.findroot(miss, 12) ** -2


def darcy(reynolds, turbulent, product=64):
    if reynolds <= 2100:
        return product / reynolds
    if reynolds >= 4000:
        return turbulent(reynolds)
    share = mp.log(reynolds / 2100) / mp.log(mp.mpf(4000) / 2100)
    return (mp.mpf(product) / 2100) ** (1 - share) * turbulent(mp.mpf(4000)) ** share


def wall_stress(fluid, speed, diameter, roughness=0):
    diameter = mp.mpf(diameter)
    if fluid.model == "bingham":
        viscous, plastic = (
            8 * speed / diameter * fluid.plastic_viscosity,
            mp.mpf(fluid.yield_stress),
        )
        stress = viscous + 4 * plastic / 3
        for _ in range(200):  # Newton on Buckingham's equation, from above.
            ratio = plastic / stress
            step = (stress * (1 - 4 * ratio / 3 + ratio**4 / 3) - viscous) / (1 - ratio**4)
            stress -= step
            if abs(step) < 1e-28 * stress:
                break
        return stress
    if fluid.model == "newtonian":
        reynolds = fluid.density * speed * diameter / fluid.viscosity
        factor = darcy(reynolds, lambda at: colebrook(at, roughness / diameter))
    else:
        n = mp.mpf(fluid.flow_index)
        apparent = fluid.consistency * ((3 * n + 1) / (4 * n)) ** n * 8 ** (n - 1)
        reynolds = fluid.density * speed ** (2 - n) * diameter**n / apparent
        factor = darcy(reynolds, lambda at: dodge_metzner(at, n))
    return factor * fluid.density * speed**2 / 8


def head_loss(network, link, flow):
    if hasattr(link, "curve"):
        ((duty_flow, duty_head),) = link.curve
        return -mp.mpf(duty_head) * (4 - (flow / duty_flow) ** 2) / 3
    speed = abs(flow) / (mp.pi * mp.mpf(link.diameter) ** 2 / 4)
    factor = link.friction_factor
    if factor is None:
        stress = wall_stress(network.fluid, speed, link.diameter, link.roughness)
        factor = 8 * stress / network.fluid.density / speed**2
    coefficient = mp.mpf(factor) * link.length / link.diameter + mp.fsum(link.losses)
    return mp.sign(flow) * coefficient * speed**2 / 2 / network.gravity


def exact_flows_and_heads(solution):
    """The one root of the equations, by Newton from the answer, for the links that flow."""
    network = solution.problem
    links = [k for k in (*network.pipe, *network.pump) if solution.links[k.name]["flow_rate"]]
    heads = {n.name: mp.mpf(solution.nodes[n.name]["head"]) for n in network.node}
    heads |= {n.name: mp.mpf(n.elevation) for n in network.node if n.pressure is not None}
    flows = {link.name: mp.mpf(solution.links[link.name]["flow_rate"]) for link in links}
    free = [node for node in network.node if node.pressure is None]
    place = {node.name: len(links) + index for index, node in enumerate(free)}
    for _ in range(3):
        # The tiny diagonal leaves a node that no flow reaches where it is.
        jacobian, residual = (
            mp.eye(len(links) + len(free)) * 1e-32,
            mp.zeros(len(links) + len(free), 1),
        )
        for node in free:
            residual[place[node.name]] = node.demand
        for row, link in enumerate(links):
            flow = flows[link.name]
            residual[row] = loss = head_loss(network, link, flow)
            nudge = flow * 1e-15
            jacobian[row, row] = (head_loss(network, link, flow + nudge) - loss) / nudge
            for end, sign in zip(link.ends, (1, -1), strict=True):
                residual[row] -= sign * heads[end]
                if end in place:
                    jacobian[row, place[end]], jacobian[place[end], row] = -sign, sign
                    residual[place[end]] += sign * flow
        with mp.workdps(80):
            step = mp.lu_solve(jacobian, residual)
        flows = {name: flow - step[row] for row, (name, flow) in enumerate(flows.items())}
        heads |= {name: heads[name] - step[row] for name, row in place.items()}
    return flows, heads
