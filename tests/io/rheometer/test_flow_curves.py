import numpy as np
import pytest
from numpy.testing import assert_allclose

from fdflow import InputError
from fdflow.io.rheometer.curves import read_flow_curves

RATE, STRESS = [0.5, 10, 200], [2.5, 4, 30]


def rows(template, decimal="."):
    """The curve's three rows, from n (1 to 3), r (1/s), s (Pa), v (Pa s) and their multiples."""
    lines = [
        template.format(n=n, r=r, s=s, v=s / r, mv=1000 * s / r, ds=10 * s, ms=1000 * s)
        for n, (r, s) in enumerate(zip(RATE, STRESS, strict=True), 1)
    ]
    return "".join(line.replace(".", decimal) + "\n" for line in lines)


def assert_curve(curve, factor=1):
    assert_allclose(curve.shear_rate, RATE, rtol=1e-12)
    assert_allclose(curve.stress, factor * np.array(STRESS), rtol=1e-12)


def notes(curves):
    return "\n".join(note for curve in curves for note in curve.notes)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("Shear rate(s-¹);Complex shear stress(Pa);Shear stress(Pa)", "{r};7;{s}"),
        ("Normal stress (Pa);Stress (Pa);Shear rate (1/s)", "-3;{s};{r}"),
        ("GP in 1/s;Tau in Pa;Eta in Pas;T in ºC;t in s", "{r};{s};{v};20;{n}"),
        ("Á in 1/s;‚ in Pa;ƒ in mPas", "{r};{s};{mv}"),
        ("Messpkt.;Scherrate [1/s];Schubspannung [mPa];Viskosität [mPa·s]", "{n};{r};{ms};{mv}"),
        ("Schergeschwindigkeit / s^-1;Viskosität / Pa s", "{r};{v}"),
        ("Contrainte de cisaillement (Pa);Vitesse de cisaillement (s-1)", "{s};{r}"),
        ("Gradient de vitesse (1/s);Viscosité (mPa.s)", "{r};{mv}"),
        ("Taux de cisaillement en 1/s;Contrainte en Pa", "{r};{s}"),
        ("γ̇ (s⁻¹);τ (Pa)", "{r};{s}"),
        ("ɣ̇ in 1/s;η in mPas", "{r};{mv}"),
        ("σ [Pa];η [Pa s]", "{s};{v}"),
        ("gamma_dot;sigma", "{r};{s}"),
        ("ShearRate;ShearStress;Viscosity", "{r};{s};{mv}"),
        ("SHEAR RATE (1/S);SHEAR STRESS (PA)", "{r};{s}"),
        ("shear_rate_per_s;viscosity_mPa_s", "{r};{mv}"),
        ("shear_rate_s-1;viscosity_cP", "{r};{mv}"),
        ("shear_rate_1_s;viscosity_Pa_s;yield_stress_Pa", "{r};{v};2"),
        ("Shear rate 1/s;Apparent viscosity, cP", "{r};{mv}"),
        ("Shear Rate (1/s);Shear Stress (Pa);Shear Stress (dyn/cm2)", "{r};{s};{ds}"),
        ("Target shear rate(s-¹);Shear rate(s-¹);Shear viscosity(Pa s)", "{n};{r};{v}"),
        ("Rate [1/s];Stress [Pa];Stress SD [Pa];Flow rate [L/s]", "{r};{s};0.1;3"),
        ("Shear rate [1/s];Shear stress [Pa];Frequency [Hz];G' [Pa]", "{r};{s};;"),
        ("SHEAR RATE (1/S);VISCOSITY (MPA·S)", "{r};{mv}"),
        ("Shear rate (1/s);Viscosity (mPaÂ·s)", "{r};{mv}"),
        ("Shear rate (1/s);Viscosity (mPa?s)", "{r};{mv}"),
        ("1/s;Pa", "{r};{s}"),
        ("D [1/s];Sample A [Pa]", "{r};{s}"),
        (
            "Step;Viscosity;Speed;Torque;Shear Stress;Shear Rate\n"
            "(#);(cP);(RPM);(%);(D/cm²);(1/sec)",
            "{n};{mv};{n};50;{ds};{r}",
        ),
    ],
)
@pytest.mark.parametrize("decimal", ".,")
def test_columns_are_known_by_their_meaning(write, header, template, decimal):
    (curve,) = read_flow_curves(write(f"{header}\n{rows(template, decimal)}"))
    assert_curve(curve)


@pytest.mark.parametrize(
    "text",
    [
        "Shear rate (1/s),0.5,10,200\nStress (mPa),2500,4000,30000\n",
        "Shear Rate   Shear Stress   Status\n[1/s] [mPa] []\n" + rows("{r}  {ms}  Dy_auto"),
        "Rate,Stress\n" + rows("{r},{s}") + "400,EEEE\n",
        "X:\tNo.\tRate\tStress\n\t1\t5\t1\n\t2\t5\t1\nInterval:\t2\t3\n" + rows("\t{n}\t{r}\t{s}"),
    ],
)
def test_other_layouts(write, text):
    (curve,) = read_flow_curves(write(text))
    assert_curve(curve)


def test_oilfield_units(write):
    (curve,) = read_flow_curves(write("Shear rate (sec-1),Stress (lb/100ft²)\n" + rows("{r},{s}")))
    assert_curve(curve, 4.4482216152605 / (100 * 0.3048**2))


def test_step_blocks_under_metadata(write):
    metadata = "Filename\tgel\nrundate\t3/6/2020\n[Geometry]\nGap\t500.0\tµm\nDiameter\t40 mm\n"
    metadata += "".join(f"Setting {n}\t{n}.5\n" for n in range(100))
    flow = "Stress\tShear rate\tViscosity\nPa\t1/s\tPa.s\n"
    text = (
        f"{metadata}[step]\nPeak hold - 1\n{flow}"
        + rows("{s}\t100\t{v}")
        + "\n[step]\nAmplitude sweep - 2\nOscillation stress\tOscillation strain rate\nPa\t1/s\n"
        + rows("{s}\t{r}")
        + f"\n[step]\nFlow sweep - 3\nNumber of points\t3\n{flow}"
        + rows("{s}\t{r}\t{v}")
    )
    (curve,) = read_flow_curves(write(text))
    assert_curve(curve)
    assert curve.name == "Flow sweep - 3"
    assert "'Peak hold - 1'" in notes([curve]) and "'Amplitude sweep - 2'" in notes([curve])


def test_intervals_with_invalid_points(write):
    header = (
        "Number of Data Points:\t\t\t4\nMeasuring Profile:\n  Shear Rate\t\t\tdg/dt = 1 1/s\n\n"
        "Meas. Pts.\tShear Rate\tShear Stress\tViscosity\tSpeed\tStatus\n"
        "\t[1/s]\t[Pa]\t[Pa·s]\t[1/min]\t[]\n"
    )
    body = rows("{n}\t{r:.3E}\t{s}\t{v}\t{n}\tDy_auto", ",").replace("E-0", "E-00")
    text = (
        f"Data Series Information\nName:\t\t\tGel 1\nNumber of Intervals:\t\t\t2\n\n"
        f"Interval:\t\t\t1\n{header}{body}4\t300\t1\t1\t4\tinvalid point\n\n"
        f"Interval:\t\t\t2\n{header}0\t0\t******\t******\t0\tDy_auto\n{body}"
    )
    curves = read_flow_curves(write(text, encoding="latin-1"))
    assert [curve.name for curve in curves] == ["Gel 1 (1)", "Gel 1 (2)"]
    for curve in curves:
        assert_curve(curve)
    assert curves[0].notes == ("left out line 15, marked invalid",)
    assert curves[1].notes == ("left out line 24, with a value missing",)


def test_segments_in_one_table(write):
    text = (
        "C:\\data\\gel.rwd\nCompany / Operator: - / -\nSubstance / Sample no: gel / \n\n"
        ";GP in 1/s;Tau in Pa;Eta in Pas;G' in Pa;t in s;\n"
        + rows("1|{n}; ;{s}; ;40;{n};", ",")
        + rows("2|{n};100;{s};{v}; ;{n};", ",")
        + rows("3|{n};{r};{s};{v}; ;{n};", ",")
    )
    (curve,) = read_flow_curves(write(text, encoding="latin-1"))
    assert_curve(curve)
    assert curve.name == "segment 3"
    assert "oscillation" in notes([curve]) and "constant" in notes([curve])


def test_actions_in_one_table(write):
    text = (
        "Point Index,Sample,Action Name,Shear stress(Pa),Shear rate(s-¹),Frequency(Hz)\n"
        + rows("{n},ink,Pre-shear,{s},{n},")
        + rows("{n},ink,Table,{s},{r},1")
        + rows("{n},ink,Shear rate ramp,{s},{r},")
    )
    (curve,) = read_flow_curves(write(text))
    assert_curve(curve)
    assert curve.name == "Shear rate ramp"


def test_steps_of_one_speed_each_are_one_curve(write):
    text = "Step,Shear Rate (1/s),Shear Stress (Pa)\n" + rows("{n},{r},{s}\n{n},{r},{s}")
    (curve,) = read_flow_curves(write(text))
    assert curve.stress.tolist() == np.repeat(STRESS, 2).tolist()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("sample,rate,stress\n" + rows("A,{r},{s}\nB,{r},{ds}"), ["A", "B"]),
        ("id,rate,stress\n" + rows("1,{r},{s}") + rows("2,{r},{ds}"), ["id 1", "id 2"]),
        (
            "T (°C),rate,stress\n" + rows("20.0{n},{r},{s}") + rows("39.9{n},{r},{ds}"),
            ["T 20 °C", "T 40 °C"],
        ),
        (
            "polymer,rate,stress\nPAA" + rows(",{r},{s}") + "CMC" + rows(",{r},{ds}"),
            ["PAA", "CMC"],
        ),
        ("A,,,B,\nrate,stress,,rate,stress\n" + rows("{r},{s},,{r},{ds}"), ["A", "B"]),
        ("20,,40,\nrate,stress,rate,stress\n" + rows("{r},{s},{r},{ds}"), ["20", "40"]),
        ("055,,057,\nrate,stress,rate,stress\n" + rows("{r},{s},{r},{ds}"), ["055", "057"]),
        ("rate [1/s],A [Pa],B [Pa]\n" + rows("{r},{s},{ds}"), ["A", "B"]),
        ("rate,stress\nA\n" + rows("{r},{s}") + "\nB\n" + rows("{r},{ds}"), ["A", "B"]),
    ],
)
def test_several_curves(write, text, names):
    path = write(text)
    first, second = read_flow_curves(path)
    assert [first.name, second.name] == names
    assert_curve(first), assert_curve(second, 10)
    for wanted in (2, names[1], names[1].lower()):
        assert_curve(*read_flow_curves(path, curve=wanted), 10)
    with pytest.raises(InputError, match=f"curve: there is no curve.*{names[0]}"):
        read_flow_curves(path, curve=3)


def test_unusable_points_stay_and_gaps_are_reported(write):
    text = "Shear rate [1/s],Stress [Pa],Viscosity [Pa s]\n0,0.1,\n0,,\n1,-2,-2\n5,3,0.6\n"
    (curve,) = read_flow_curves(write(text))
    assert (curve.shear_rate.tolist(), curve.stress.tolist()) == ([0, 1, 5], [0.1, -2, 3])
    assert curve.notes == ("left out line 3, with a value missing",)


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (rows("{r},{s}"), "`columns=", {"columns": "rate,stress"}),
        ("x,y\n" + rows("{s},{r}"), "`columns=", {"columns": "stress, shear rate"}),
        ("a,b,c\n" + rows("{n},{r},{s}"), "`columns=", {"columns": "-,rate,stress"}),
        ("a,b,c\n" + rows("{s},{n},{r}"), "`columns=", {"columns": "rate=3,stress=a"}),
        ("rate,viscosity\n" + rows("{r},{mv}"), "`viscosity_unit=", {"viscosity_unit": "mPa s"}),
        ("rate,stress (arb)\n" + rows("{r},{ms}"), "`stress_unit=", {"stress_unit": "mPa"}),
        ("rate,stress [cP]\n" + rows("{r},{s}"), "`stress_unit=", {"stress_unit": "Pa"}),
        ("rate,stress x10^3 (Pa)\n" + rows("{r},{ms}"), "power of ten", {"stress_unit": "mPa"}),
        ("rate,stress_kgf\n" + rows("{r},{s}"), "`stress_unit=", {"stress_unit": "Pa"}),
        (
            "rate,stress,viscosity (cP)\n" + rows("{r},{ds},{mv}"),
            "10 times.*`stress_unit=",
            {"stress_unit": "dyn/cm^2"},
        ),
        (
            "Rate 1,Rate 2,Stress\n" + rows("{n},{r},{s}"),
            "could each be the rate",
            {"columns": "rate=Rate 2,stress=Stress"},
        ),
    ],
)
def test_nothing_is_guessed_and_the_option_named_settles_it(write, text, message, options):
    path = write(text)
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_flow_curves(path)
    assert_curve(*read_flow_curves(path, **options))


def test_what_is_assumed_is_said(write):
    said = notes(read_flow_curves(write("rate,A [Pa]\n" + rows("{r},{s}"))))
    assert "1/s is assumed" in said and "taken as the stress, from its unit" in said
    text = "rate [1/s],stress [Pa],viscosity [Pa s]\n" + rows("{r},{s},{mv}")
    assert "0.001 times" in notes(read_flow_curves(write(text)))
    text = "rate [1/s],stress [Pa]\n" + rows("{r},{s}") * 2
    assert "starts again" in notes(read_flow_curves(write(text)))


def test_named_columns_repeat_over_ragged_pairs(write):
    path = write("0.8,,0.7,\n" + rows("{r},{s},{r},{ds}") + "400,50,,\n")
    first, second = read_flow_curves(path, columns="rate,stress")
    assert (first.name, len(first.stress), second.name, second.notes) == ("0.8", 4, "0.7", ())
    assert_curve(second, 10)


def test_named_columns_do_not_repeat_over_other_quantities(write):
    path = write("x,y,time,temperature\n" + rows("{r},{s},{n},2{n}"))
    assert_curve(*read_flow_curves(path, columns="rate,stress"))


@pytest.mark.parametrize("columns", ["rate,strss", "1,2", "rate=1,stress=1", "rate=9", "rate"])
def test_bad_columns(write, columns):
    with pytest.raises(InputError, match="columns"):
        read_flow_curves(write(rows("{r},{s}")), columns=columns)


@pytest.mark.parametrize(
    "text",
    [
        "RPM,Dial reading\n600,52\n300,33\n3,4.5\n",
        "Rotor speed (rpm);θ (deg)\n600;52\n300;33\n3;4,5\n",
        "Mud,θ600,θ300,θ6,θ3,PV\nA,52,33,,4.5,19\n",
        "rpm,600,300,3\ndial,52,33,4.5\n",
        "Mud,600,300,3\nA,52,33,4.5\n",
        "600 rpm,300 rpm,3 rpm\n52,33,4.5\n",
    ],
)
def test_fann_readings(write, text):
    (curve,) = read_flow_curves(write(text))
    assert (curve.rpm.tolist(), curve.dial.tolist()) == ([600, 300, 3], [52, 33, 4.5])
    assert (curve.shear_rate[1], curve.stress[1]) == pytest.approx((511, 16.86), rel=1e-3)


@pytest.mark.parametrize("header", ["RPM,Dial reading (%)", "Spindle 3\nRPM,Dial reading"])
def test_another_viscometer_is_not_taken_for_a_fann(write, header):
    with pytest.raises(InputError, match="may not hold a Fann"):
        read_flow_curves(write(header + "\n6,20\n12,35\n"))


@pytest.mark.parametrize(
    ("name", "count", "index", "size", "first", "last"),
    [
        ("rheocompass_utf16_12tests.csv", 12, 0, 25, (0.01, -0.00022404), (100, 1.0329)),
        ("rheocompass_utf16_12tests.csv", 12, 11, 25, (0.01, 0.0016349), (100, 4.39)),
        ("rheocompass_two_tests.xlsx", 2, 1, 25, (0.01, 0.0028294), (100, 1.1288)),
        ("trios_two_sweeps.xls", 2, 0, 41, (0.00998318, 0.00587963), (100, 0.785998)),
        ("trios_two_sweeps.xls", 2, 1, 41, (100, 0.785576), (0.00999943, 0.0205849)),
        ("tidy_carbopol_glycerin.csv", 3, 0, 51, (0.00100824, 10.3235), (100.0008, 1218.967)),
        ("drilling_mud_rheogram_set.txt", 385, 0, 21, (100, 16.6), (1, 4.14)),
        ("drilling_mud_rheogram_set.txt", 385, 384, 11, (1021.38, 54.9), (3.4, 13.1)),
        ("handmade_wide_dinkgreve2015.csv", 7, 0, 21, (0.01, 45.867), (99.365, 218.021)),
    ],
)
def test_real_files(real_files, name, count, index, size, first, last):
    path = real_files / "flow-curves" / name
    unnamed = name.startswith(("drilling", "handmade"))
    if unnamed and index == 0:
        with pytest.raises(InputError, match="columns"):
            read_flow_curves(path)
    curves = read_flow_curves(path, columns="rate,stress" if unnamed else None)
    points = np.column_stack([curves[index].shear_rate, curves[index].stress])
    assert (len(curves), len(points)) == (count, size)
    assert_allclose(points[[0, -1]], [first, last], rtol=1e-5)
