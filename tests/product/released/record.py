"""What the released fdflow (commit a6ec491) answers, and the runs that it saves.

`test_promises.py` holds today's code to these files. To add a case, list it here and run this
script with the released code, never with today's:

    PYTHONPATH=CHECKOUT_OF_a6ec491 python tests/product/released/record.py
"""

import contextlib
import dataclasses
import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import fdflow
from fdflow.cli.main import run

HERE = Path(__file__).resolve().parent
INPUTS = HERE / "inputs"
SLOT = "flow_rate = pi*(Ri + Ro)*G*H^3/(12*mu)"
PARABOLA = "max_velocity = G*(R^2 - rp^2)/(4*mu)"

COMMANDS = {
    **{f"solve {path.stem}": ["solve", path.name] for path in sorted(INPUTS.glob("*.toml"))},
    "solve with options": ["solve", "mud.toml", "--set", "fluid.flow_index=0.8", "--rtol", "1e-6"],
    "check refuted": ["check", "check-parabola-plug.toml", "--formula", PARABOLA],
    "check confirmed": ["check", "pipe.toml", "--formula", "flow_rate = pi*G*R^4/(8*mu)"],
    "check scanned": ["check", "check-slot.toml", "--formula", SLOT, "--against", "radius_ratio"],
    "converge": ["converge", "converge-bingham.toml"],
    "gci": ["gci", "grids.csv", "--dimension", "2"],
    "compare": ["compare", "channel.toml", "channel_20.xy", "channel_40.xy", "--cells", "20,40"],
    "fit": ["fit", "synthetic-mud.csv", "--model", "herschel_bulkley,casson,bingham"],
    "fit dial": ["fit", "--dial", "62,41,33,22,7,6", "--model", "herschel_bulkley"],
    "sweep": ["sweep", "mud.toml", "--vary", "yield_stress=-1, 2, 5 Pa"],
    "sweep cases": ["sweep", "mud.toml", "--cases", "muds.csv", "--result", "pressure_drop"],
    "verify": ["verify", "suite"],
}
SAVED = {
    "solution": COMMANDS["solve mud"],
    "solution-one-grid": ["solve", "bingham.toml", "--cells", "8", "--grid", "uniform"],
    "solution-custom": COMMANDS["solve robertson-stiff"],
    "solution-table": COMMANDS["solve table"],
    "solution-unknown": COMMANDS["solve find-diameter"],
    "solution-turbulent": COMMANDS["solve turbulent-oil-line"],
    "solution-device": COMMANDS["solve dashpot"],
    "solution-network": COMMANDS["solve pump-operating-point"],
    "check": COMMANDS["check scanned"],
    "converge": COMMANDS["converge"],
    "gci": COMMANDS["gci"],
    "compare": COMMANDS["compare"],
    "suite": COMMANDS["verify"],
    "sweep": COMMANDS["sweep"],
}


def _slurry():
    fluid = fdflow.HerschelBulkley(yield_stress=2, consistency=0.5, flow_index=0.7, density=1100)
    return fdflow.Problem(fdflow.Pipe(diameter=0.05, length=10), fluid, {"pressure_drop": 8e3})


def _oil():
    fluid = fdflow.Newtonian(viscosity=0.5)
    return fdflow.Problem(fdflow.Channel(gap=1, width=1), fluid, {"pressure_gradient": -4})


_Y = np.linspace(0, 1, 9)
CALLS = {
    "solve": lambda: fdflow.solve(_slurry(), rtol=1e-9).to_dict(),
    "with_inputs": lambda: fdflow.solve(_slurry().with_inputs({"given.flow_rate": 1e-3})).to_dict(),
    "profile_at": lambda: list(fdflow.solve(_slurry()).profile_at([0.015, 0.02]))[:5],
    "load_case": lambda: fdflow.load_case("mud.toml", {"fluid.flow_index": 0.8}).to_dict(),
    "stress": lambda: _slurry().fluid.stress([0.1, 10]),
    "check": lambda: fdflow.check(_oil(), "flow_rate = G*H^3*W/(12*mu)").to_dict(),
    "gci": lambda: fdflow.gci({"h": [1, 2, 4], "drag": [2, 5, 17]}).to_dict(),
    "compare": lambda: fdflow.compare(_oil(), (_Y, 4.01 * _Y * (1 - _Y))).to_dict(),
    "fit": lambda: fdflow.fit(
        shear_rate=[1, 2, 4, 8, 16], stress=[3.52, 3.97, 5.03, 6.98, 11.1], model="bingham"
    ).to_dict(),
    "sweep": lambda: fdflow.sweep(_slurry(), {"fluid.flow_index": [0.5, 0.9]}).to_dict(),
}


def answer(arguments):
    """A command's exit status and its lines of JSON."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = run([*map(str, arguments), "--json"])
    return {"exit": status, "lines": [json.loads(line) for line in out.getvalue().splitlines()]}


def plain(value):
    """Any result as JSON would hold it: every field, array and column."""
    if type(value).__name__ == "Solution":
        names = ("problem", "rtol", "history", "profile")
        return plain({**value.to_dict(), **{name: getattr(value, name) for name in names}})
    if type(value).__name__ == "SweepTable":
        columns = {name: value[name] for name in value}
        return plain({**columns, "error": value.error, "problem": value.problem})
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    return None if isinstance(value, float) and not np.isfinite(value) else value


def main():
    for name, answers in {
        "commands": {name: answer(arguments) for name, arguments in COMMANDS.items()},
        "calls": {name: plain(call()) for name, call in CALLS.items()},
    }.items():
        lines = (json.dumps({"name": key, "answer": value}) for key, value in answers.items())
        (HERE / f"{name}.jsonl").write_text("\n".join(lines) + "\n")
    with (
        TemporaryDirectory() as folder,
        zipfile.ZipFile(HERE / "runs.zip", "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name, arguments in SAVED.items():
            path = Path(folder, f"{name}.h5")
            answer([*arguments, "--save", path])
            held = {"loaded": plain(fdflow.load(path)), "shown": answer(["show", path])}
            archive.write(path, path.name)
            archive.writestr(f"{name}.json", json.dumps(held))


if __name__ == "__main__":
    with contextlib.chdir(INPUTS):
        main()
