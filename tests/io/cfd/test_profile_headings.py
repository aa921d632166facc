"""Profiles under the headings that CFD codes and scripts write."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fdflow import InputError
from fdflow.io.cfd.profiles import read_profiles

PLACE, SPEED = np.array([0, 0.005, 0.01, 0.015, 0.02]), np.array([0.2, 0.1875, 0.15, 0.0875, 0])


def profile(template):
    return "".join(
        template.format(n=n, y=y, u=u, mm=1000 * y, mms=1000 * u, half=u / 2) + "\n"
        for n, (y, u) in enumerate(zip(PLACE.tolist(), SPEED.tolist(), strict=True), 1)
    )


ZONE = 'ZONE T="{}"\n STRANDID=0, SOLUTIONTIME=0\n I=5, J=1, K=1\n DT=(SINGLE SINGLE SINGLE )\n'
PROFILES = {
    "units in names": ("r_mm,U_mag_m_s,Ux_mm_s\n" + profile("{mm},{u},{mms}"), ()),
    "units as one word": ("y_center,u_mmps,p\n" + profile("{y},{mms},1"), ()),
    "in, as a word": ("y_in_mm,u_in_m_s\n" + profile("{mm},{u}"), ()),
    "a station": ("y at x=50 mm,u\n" + profile("{y},{u}"), ()),
    "units alone": ("a (mm),b (mm/s),c (Pa)\n" + profile("{mm},{mms},3"), ()),
    "beside a theory": ("y,lbm_ux,analytical_ux\n" + profile("{y},{u},{half}"), ()),
    "no name for the velocity": ("y,CFD,Theory\n" + profile("{y},{u},{half}"), ()),
    "Fluent, angles": ("y-coordinate,x-velocity,velocity-angle\n" + profile("{y},{u},9{n}"), ()),
    "CFD-Post": (
        "[Name]\nLine 1\n\n[Data]\nY [ m ], Velocity [ m s^-1 ], Velocity u [ m s^-1 ]\n"
        + profile("{y}, {u}, {u}")
        + "\n[Lines]\n0, 1\n1, 2\n2, 3\n",
        (),
    ),
    "CFD-Post, series": (
        "".join(
            f"[Name]\n{name}\n\n[Data]\nY [ m ], Velocity u [ m s^-1 ]\n{profile(row)}\n"
            for name, row in (("inlet", "{y}, {half}"), ("outlet", "{y}, {u}"))
        ),
        ["outlet"],
    ),
    "STAR-CCM+": (
        '"a: Direction [0,1,0] (m)","a: Velocity[i] (m/s)",'
        '"b: Direction [0,1,0] (mm)","b: Velocity[i] (m/s)"\n' + profile("{n},{half},{mm},{u}"),
        [2],
    ),
    "Tecplot": (
        'TITLE = "pipe"\nVARIABLES = "U"\n"P"\n"Y [mm]"\n'
        + (ZONE.format("coarse") + profile("{half} 3 {mm}"))
        + (ZONE.format("fine") + profile("{u} 3 {mm}")),
        ["fine"],
    ),
    "a column of labels": ("mesh,y,u\n" + profile("a,{y},{half}") + profile("b,{y},{u}"), ["b"]),
}


@pytest.mark.parametrize("form", PROFILES)
def test_profiles(write, form):
    text, curves = PROFILES[form]
    (found,) = read_profiles(write(text), curves=curves)
    assert_allclose([found.position, found.velocity], [PLACE, SPEED], rtol=1e-12)


@pytest.mark.parametrize(
    ("header", "option"),
    [("time,u", "position="), ("y,u [-]", "velocity_unit="), ("y,u+", "velocity_unit=")],
)
def test_what_is_no_profile_in_si(write, header, option):
    with pytest.raises(InputError, match=option):
        read_profiles(write(f"{header}\n" + profile("{y},{u}")))
