"""Headings as labs and scripts write them: each gives the right numbers, or says what is open."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fdflow import InputError
from fdflow.io.rheometer.curves import read_flow_curves

RATE, STRESS = np.array([0.5, 2, 10, 200]), np.array([2.5, 3.1, 4.4, 30])
LBF_100FT2 = 4.4482216152605 / (100 * 0.3048**2)


def lines(template, **columns):
    rows = enumerate(zip(*(column.tolist() for column in columns.values()), strict=True), 1)
    return "".join(
        template.format(n=n, **dict(zip(columns, row, strict=True))) + "\n" for n, row in rows
    )


def curve(template):
    """From r (1/s), s (Pa), v (Pa s) and their multiples; s2 and v2 are a second sample's."""
    s, v = STRESS, STRESS / RATE
    multiples = {"ms": 1000 * s, "ks": s / 1000, "ds": 10 * s, "lb": s / LBF_100FT2, "mv": 1000 * v}
    return lines(template, r=RATE, s=s, v=v, s2=2 * s, v2=2 * v, **multiples)


def assert_curves(curves, *factors):
    assert len(curves) == len(factors)
    for each, factor in zip(curves, factors, strict=True):
        assert_allclose([each.shear_rate, each.stress], [RATE, factor * STRESS], rtol=1e-12)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        # The unit, wherever the name has it.
        ("Shear.Rate..1.s.;Shear.Stress..mPa.", "{r};{ms}"),
        ("ShearRate_1_s_;Viscosity_mPa_s_", "{r};{mv}"),
        ("shear_rate_inv_s;viscosity_cp", "{r};{mv}"),
        ("shearRate;stressmPa", "{r};{ms}"),
        ("rate;stress_kPa_25C", "{r};{ks}"),
        ("rate;stress_dyn_cm2", "{r};{ds}"),
        ("rate;tau_lb100ft2", "{r};{lb}"),
        ("rate;stress {mPa}", "{r};{ms}"),
        ("rate;Stress [mPa].1", "{r};{ms}"),
        ("rate;stress (mPa) [run 2]", "{r};{ms}"),
        ("rate;stress at 5 bar", "{r};{s}"),
        ("'Shear Rate (s–1)';'Viscosity (centipoise)'", "{r};{mv}"),
        (r"$\dot{\gamma}$ (s$^{-1}$);$\eta$ [mPa$\cdot$s]", "{r};{mv}"),
        ("Скорость сдвига, с-1;Вязкость, мПа·с", "{r};{mv}"),
        ("Gradiente de velocidad (1/seg);Esfuerzo (dinas/cm2)", "{r};{ds}"),
        # Columns that are not the curve.
        ("rate;stress;stress_sem;stress_ci95;sigma_tau;stress_calc", "{r};{s};{n};{n};{n};{s2}"),
        ("rate;stress_Pa;stress_lbf_100ft2;time_s", "{r};{s};{lb};{n}"),
        ("Rate (mL/min);Shear rate (1/s);Viscosity (mPa-s)", "{n};{r};{mv}"),
        ("rate;stress;Shear modulus (Pa);Rotational frequency (1/min)", "{r};{s};{n};{n}"),
        # Headers of several rows.
        ("1/s;mPa\nrate;stress", "{r};{ms}"),
        ("Long Name;Shear rate;Stress\nUnits;1/s;mPa\nComments;gel;gel", "{n};{r};{ms}"),
        ("Data:;Shear Rate;Shear Stress;Torque\n;[1/s];[mPa];[mN m]", "{r};{ms};{n}"),
        ("Time;Rate;Stress;Results;;;\n(hh:mm:ss);(1/s);(mPa);n';Kv;Kp;R2", "00:0{n}:00;{r};{ms}"),
    ],
)
def test_one_curve(write, header, template):
    assert_curves(read_flow_curves(write(f"{header}\n{curve(template)}")), 1)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("rate;stress;rate;stress\n1/s;mPa;1/s;Pa\nA;A;B;B", "{r};{ms};{r};{s2}"),
        ("rate;stress;rate;viscosity (Pa s)", "{r};{s};{r};{v2}"),
        (";Viscosity (Pa s);\nShear rate (1/s);20 °C;40 °C", "{r};{v};{v2}"),
        ("Shear rate (1/s);Stress (Pa);\n;Run 1;Run 2", "{r};{s};{s2}"),
        ("rate;Stress 5 min (Pa);Stress 1 h (Pa)", "{r};{s};{s2}"),
        ("rate;Raw milk (Pa);Gel F (Pa)", "{r};{s};{s2}"),
        ("conc (wt%);rate;stress", "0.5;{r};{s}\n1.0;{r};{s2}"),
    ],
)
def test_two_samples(write, header, template):
    assert_curves(read_flow_curves(write(f"{header}\n{curve(template)}")), 1, 2)


def test_a_column_that_flickers_does_not_part_a_sweep(write):
    flicker = np.array([0, 1, 1, 0, 0, 1, 0, 1])
    rates = np.concatenate([RATE, RATE[::-1]])
    text = "aux,rate,stress\n" + lines("{a},{r},{r}", a=flicker, r=rates)
    (found,) = read_flow_curves(write(text))
    assert found.shear_rate.tolist() == rates.tolist()


@pytest.mark.parametrize("header", ["rate;Gel (Pa);Model gel (Pa)", "rate;stress;"])
def test_a_sample_that_is_passed_over_is_named(write, header):
    (found,) = read_flow_curves(write(f"{header}\n" + curve("{r};{s};{s2}")))
    assert any("passed over column 3" in note for note in found.notes)


@pytest.mark.parametrize(
    ("header", "template", "options"),
    [
        ("Stress in mPa\nrate;stress", "{r};{ms}", {"stress_unit": "mPa"}),
        ("rate;stress;unit", "{r};{ms};mPa", {"stress_unit": "mPa"}),
        ("rate;stress;viscosity", "{r};{ds};{mv}", {"stress_unit": "dyn/cm^2"}),
        ("rate;viscosity (MPa.s)", "{r};{mv}", {"viscosity_unit": "mPa s"}),
        ("Shear Rate 1 S;Viscosity M Pa S", "{r};{mv}", {"viscosity_unit": "mPa s"}),
        ("rate;stress_k_Pa_mean", "{r};{ks}", {"stress_unit": "kPa"}),
        ("rate;1000 x stress (Pa)", "{r};{ms}", {"stress_unit": "mPa"}),
        ("Rotation [1/min];stress", "{r};{s}", {"columns": "rate,stress", "rate_unit": "1/s"}),
        ("rate^0.5;stress^0.5", "{r};{s}", {"columns": "rate,stress"}),
        ("lograte;logstress", "{r};{s}", {"columns": "rate,stress"}),
        (
            "Frequency (Hz);Viscosity (Pa s);Stress (Pa)",
            "{n};{v};{s}",
            {"columns": "-,viscosity,stress"},
        ),
        ("Скорость сдвига;Напряжение", "{r};{s}", {"encoding": "cp1251"}),
    ],
)
def test_what_is_open_is_asked(write, header, template, options):
    path = write(f"{header}\n{curve(template)}", encoding="cp1251")
    with pytest.raises(InputError, match=f"`{next(iter(options))}="):
        read_flow_curves(path)
    assert_curves(read_flow_curves(path, **options), 1)


def test_whole_numbers_with_points_between_their_thousands(write):
    path = write("rate\tviscosity (cP)\n1\t5.000\n2\t1.550\n10\t440\n")
    with pytest.raises(InputError, match="decimal="):
        read_flow_curves(path)
    assert_allclose(read_flow_curves(path, decimal=",")[0].stress, [5, 3.1, 4.4])


@pytest.mark.parametrize(
    "text",
    [
        "Mud,Dial reading 600 rpm,Dial reading 300 rpm,Dial reading 3 rpm\nA,52,33,4\n",
        "Lodo,L600,L300,L3\nA,52,33,4\n",
        "Φ600,Φ300,Φ3\n52,33,4\n",
        "RPM,Mud A,Temperature\n600,52,49\n300,33,49\n3,4,49\n",
    ],
)
def test_fann_tables(write, text):
    (found,) = read_flow_curves(write(text))
    assert (found.rpm.tolist(), found.dial.tolist()) == ([600, 300, 3], [52, 33, 4])


@pytest.mark.parametrize(
    "text",
    [
        "Mud,600 RPM (cP),300 RPM (cP)\nA,26,33\n",
        "Mud,R600 (Pa),R300 (Pa)\nA,26,17\n",
        "RPM,Reading (cP)\n600,26\n300,33\n",
        "RPM,Torque reading\n60,26\n30,17\n",
    ],
)
def test_other_readings_are_not_a_dial(write, text):
    with pytest.raises(InputError, match="columns"):
        read_flow_curves(write(text))
