"""Features together, in `check`, `converge` and `compare`, with --plot, --save and `show`."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import fdflow

OIL = {"model": "newtonian", "viscosity": 0.5, "density": 1.0}
MELT = {"model": "oldroyd_b", "solvent_viscosity": 0.2, "polymer_viscosity": 0.3,
        "relaxation_time": 0.2, "density": 1.0}  # fmt: skip
GEL = {"model": "bingham", "yield_stress": 0.3, "plastic_viscosity": 0.5, "density": 1.0}
TABLE = {"model": "table", "shear_rate": [0.01, 1, 100], "stress": [0.005, 0.5, 50], "density": 1.0}
FEATURES = {
    "slip": {"geometry": {"slip": {"length": 0.05}}},
    "layers": {"layer": True},
    "forces": {"forces": {"drag": 2.0, "acceleration": 1.0}},
    "time": {"time": {"end": 0.2, "times": [0.1, 0.2]}},
    "elastic": {"fluid": MELT},
    "yield": {"fluid": GEL},
    "table": {"fluid": TABLE},
    "unknown": {"given": {"pressure_gradient": "?", "max_velocity": 0.5}},
}
MIXTURES = [
    ("slip", "forces", "table", "time"),
    ("layers", "elastic", "time"),
    ("layers", "yield", "slip", "forces"),
    ("layers", "elastic", "unknown"),
]


def case_with(*names):
    case = {"geometry": {"kind": "channel", "gap": 1.0}, "fluid": OIL}
    case["given"] = {"pressure_gradient": -4.0}
    for name in names:
        feature = FEATURES[name]
        case |= feature | {"geometry": case["geometry"] | feature.get("geometry", {})}
    if "layer" in case:
        case["layer"] = [{"thickness": 0.4, "fluid": case.pop("fluid")}, {"fluid": OIL}]
    return case


def arguments(command, case, folder):
    """What each command needs beside the case, and the verdict that it should then give."""
    if command == "check":
        return ["--formula", "u = 100*y", "--samples", 1, "--tolerance", "1%"], 1, "refuted"
    if command == "converge":
        return ["--grids", 2], 0, "the formal order is 2"
    y = np.linspace(0, 1, 9)
    rows = np.column_stack([y, 1.02 * fdflow.solve(case, rtol=1e-4).profile_at(y).velocity])
    np.savetxt(folder / "u.dat", rows, header="y u")
    time = ["--time", 0.2] if "time" in case else []
    return [folder / "u.dat", "--tolerance", "1%", *time], 1, "differs"


@pytest.mark.parametrize("command", ["check", "converge", "compare"])
@pytest.mark.parametrize("features", MIXTURES, ids="+".join)
def test_a_mixture_works_or_is_refused_in_one_line(cli, tmp_path, monkeypatch, features, command):
    # Each figure is built. Rendering it, which takes most of the time, is the same for all.
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: path.write_text("drawn"))
    case = case_with(*features)
    path, saved, plot = (tmp_path / name for name in ("case.json", "run.h5", "run.png"))
    path.write_text(json.dumps(case))
    options, status, words = arguments(command, case, tmp_path)
    outcome = cli(command, path, *options, "--save", saved, "--plot", plot)
    if command == "converge" and "unknown" in features:
        assert outcome.status == 2 and outcome.err.count("\n") == 1 and 'no "?"' in outcome.err
        return
    assert outcome.status == status and words in " ".join(outcome.out.split()), outcome.err
    assert plot.exists() and outcome.out in cli("show", saved).out
