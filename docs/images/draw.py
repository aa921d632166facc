"""Draw the manual's pictures again: all of them, or those named, as in `draw.py laws.png`."""

import contextlib
import io
import re
import shlex
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import fdflow
from fdflow.cli.main import run

IMAGES = Path(__file__).resolve().parent
ROOT = IMAGES.parents[1]


def three_jobs() -> Figure:
    """The README's picture: a formula checked, a grid study, and a flow with no closed form."""
    figure = Figure(figsize=(13, 4.2), dpi=115, layout="constrained")
    formula, grids, rheology = figure.subplots(1, 3, gridspec_kw={"wspace": 0.06})

    slot = "flow_rate = pi*(Ri + Ro)*G*H^3/(12*mu)"
    fdflow.check("runs/check-slot.toml", slot, against="radius_ratio").plot(ax=formula)
    formula.set_ylim(1e-3, 100)
    fdflow.converge("runs/mud.toml").plot(ax=grids)
    fdflow.solve("runs/mud.toml").plot(ax=rheology)

    titles = {
        formula: ("Verify a formula", "Where may an annulus be taken as a flat slot?"),
        grids: ("Study grid convergence", "Does the error fall at second order?"),
        rheology: ("Solve a rheology with no closed form", "A Herschel-Bulkley mud in an annulus"),
    }
    for axes, (job, example) in titles.items():
        axes.set_title(job, fontweight="bold", pad=22)
        axes.text(0.5, 1.025, example, ha="center", transform=axes.transAxes)
        axes.grid(alpha=0.25)
    return figure


def laws() -> Figure:
    """The flow curves of the named laws, in three families."""
    plateaus = {"zero_shear_viscosity": 30, "infinite_shear_viscosity": 0.02, "time_constant": 2}
    families = {
        "With no yield stress": [
            fdflow.Newtonian(viscosity=0.1),
            fdflow.PowerLaw(consistency=1, flow_index=0.5),
            fdflow.Sisko(infinite_shear_viscosity=0.1, consistency=1, flow_index=0.5),
        ],
        "With a yield stress": [
            fdflow.Bingham(yield_stress=5, plastic_viscosity=0.1),
            fdflow.HerschelBulkley(yield_stress=5, consistency=1, flow_index=0.5),
            fdflow.Casson(yield_stress=5, plastic_viscosity=0.1),
        ],
        "With a plateau at low rates": [
            fdflow.Carreau(**plateaus, flow_index=0.4),
            fdflow.CarreauYasuda(**plateaus, flow_index=0.4, exponent=0.5),
            fdflow.Cross(**plateaus, exponent=0.8),
            fdflow.PowellEyring(**plateaus),
            fdflow.Ellis(zero_shear_viscosity=30, half_stress=40, exponent=2.5),
        ],
    }
    figure = Figure(figsize=(10, 6), dpi=100, layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey="row")
    for column, (family, fluids) in zip(panels.T, families.items(), strict=True):
        for fluid in fluids:
            fluid.plot(column, shear_rate=(1e-2, 1e4))
        column[0].set_title(family)
    for axes in panels.flat:
        axes.label_outer()
        axes.grid(alpha=0.25)
    return figure


FIGURES = {"three-jobs.png": three_jobs, "laws.png": laws}


def commands() -> dict[str, list[str]]:
    """For each picture that a page shows and gives the command of, that command's arguments."""
    found = {}
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        text = page.read_text("utf-8")
        for command in re.findall(r"(?:^\$ |`)fdflow ([^`\n]* --plot [^`\n]*)", text, re.M):
            arguments = shlex.split(command)
            place = arguments.index("--plot") + 1
            name = Path(arguments[place]).name
            if f"images/{name})" in text:
                arguments[place] = str(IMAGES / name)
                found[name] = arguments
    return found


def draw_by_command(arguments: list[str]) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        status = run(arguments)
    if status > 1:  # 1 is a verdict, such as a refuted formula, and has its picture.
        sys.exit(status)


def main(names: list[str]) -> None:
    by_command = commands()
    for name in names or [*FIGURES, *by_command]:
        print(name)
        if name in FIGURES:
            FIGURES[name]().savefig(IMAGES / name)
        else:
            draw_by_command(by_command[name])
        # A palette of 256 colours looks the same, in a third of the bytes.
        picture = Image.open(IMAGES / name).convert("RGB")
        picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(IMAGES / name, optimize=True)


if __name__ == "__main__":
    with contextlib.chdir(ROOT):
        main(sys.argv[1:])
