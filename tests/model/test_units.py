import math
import re

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdflow.model.errors import InputError
from fdflow.model.units.conversion import to_si, unit_factor
from fdflow.model.units.names import BASES, UNITS

# Exact by definition, as in NIST SP 811.
INCH, FOOT, POUND, G = 0.0254, 0.3048, 0.45359237, 9.80665
LBF, GALLON = POUND * G, 231 * INCH**3
OILFIELD, TURN = LBF / (100 * FOOT**2), 2 * math.pi

# unit: [(value in SI, the ways to type it)]
READINGS = {
    "m": [
        (0.05, ["0,05 m", "0,050 m", ",05m", "50mm", "5 CM", "5e-2 m", "5,0E-002 m", "0.05"]),
        (0.05, ["5 x 10^-2 m", "5×10⁻² m", "5*10**-2 m", "5·10^(-2) m", "50 millimetres"]),
        (0.05, ["+50 mm", " 50\xa0mm ", "50 [mm]", "50 000 µm", "50000 um", "５０ mm", "50. mm"]),
        (1.5 * INCH, ["1 1/2 in", "1-1/2 in", "1½ in", "1 ½ inch", '1 1/2"', "1.5″", "3/2 in."]),
        (1.5 * INCH, ["1¹⁄₂ in", "1500 mil", "1500 thou", "1.5''"]),
        (5 * FOOT, ["5'", "5 ft", "5 Feet", "60 ins"]),
        (1000, ["10³ m", "10^3 m", "1 km", "1,000.0 m", "1.000,0 m", "1'000 m", "1_000 m"]),
        (1.5, ["1.500 m", "1,5 m", "1,5000 m"]),
        (1234567, ["1,234,567 m", "1.234.567 m", "1 234 567 m"]),
        (0.25, ["250 MM", "25 cms", "0.25 mtrs", "25 Centi-metres"]),
        (1e5, ["1,00,000 m", "100 kms"]),
        (1852, ["1 nautical_mile"]),
    ],
    "Pa": [
        (13420, ["13 420 Pa", "13\u202f420 Pa", "13,42 kPa", "13.42 KPA", "1.342 N/cm2"]),
        (13420, ["13420 N/m²", "13420 N m-2", "13420 Nm⁻²", "134.2 mbar", "13420 pascals"]),
        (5 * OILFIELD, ["5 lbf/100ft^2", "5 lb/100 ft²", "5 lbs/100 sq ft", "5 lbf/(100 ft2)"]),
        (
            5 * OILFIELD,
            ["5 lb/100sqft", "5 LBF/100FT2", "5 pounds per 100 square feet", "0.05 psf"],
        ),
        (9000 * G, ["9 mH2O", "9 m H₂O", "9000 mmWC", "9 m of water", "0.9 kg/cm2", "900 cmH2O"]),
        (9000 * G, ["0.9 kgf/cm^2", "9000 mm w.g."]),
        (9000 * G, ["0.9 kg(f)/cm2", "0.9 kg f/cm²", "0.9 ksc", "0.9 kp/cm2", "9 t/m2", "9 mWS"]),
        (9000 * G, ["0.9 kg/cm²(g)", "0.9 kg/cm2g", "900 g/cm2"]),
        (2e5, ["2 barg", "2 bar (g)", "200 kPa gauge", "2000 MBAR", "200 Kilopascals"]),
        (2 * LBF / INCH**2, ["2 lb/in.²", "2 lb/in.2", "0.002 kpsi", "2 lb_f/in^2"]),
        (2 * LBF / INCH**2, ["2 psi", "2 psig", "2 lb/in^2", "2 p.s.i."]),
        (133.322387415, ["1 mmHg", "1 mm Hg", "0.1 cm of Hg"]),
        (0.1, ["1 dyn/cm2", "100 mPa"]),
        (-2e6, ["−2 MPa", "- 20 bar"]),
    ],
    "Pa*s": [
        (0.05, ["50 cP", "50 cp", "50 cps", "50 CP", "50 mPas", "50 mPa·s", "50 mPa.s", "0.5 P"]),
        (0.05, ["50 mPa-s", "50 mPa sec", "0.5 poise", "0.05 Pas", "0.05 pa s", "50 centipoise"]),
        (0.05, ["0.05 kg/ms", "0.05 kg/m s", "0.05 kg/(m·s)", "0.05 kg/m/s", "0.05 kg/m.s"]),
        (0.05, ["0.05 Ns/m^2", "0.05 N-s/m2", "0.05 N/m^2 s", "0.05 Nsm-2", "0.05 kgm-1s-1"]),
        (0.05, ["0.5 g/cm s", "0.5 dyn s/cm²", "0.05 kg m⁻¹ s⁻¹", "0.05 pascal second"]),
        (LBF / FOOT**2, ["1 lbf-s/ft^2", "1 lb s/ft2", "1 slug/ft-s", "1 lb·sec/ft²"]),
        (0.05, ["50 c.p.", "50 centi-poise", "500 mP", "0.05 Pl", "0.5 g/cms"]),
        (G, ["1 kgf-s/m2", "1 kg-s/m²", "1 kg.sec/m2", "1 kg(f) s/m2"]),
        (4e-6 * LBF / INCH**2, ["4 microreyn", "4 µreyn"]),
        (POUND / FOOT, ["1 lb_m/(ft s)", "1 lb/ft s", "1 lbm/(ft s)", "3600 lb/ft-hr"]),
    ],
    "m^2": [(0.25e-7 / 101325, ["250 mD", "250 md", "0.25 darcy", "250 millidarcy"])],
    "m^2/s": [(46e-6, ["46 cSt", "46 cs", "46 mm2/s", "0.46 St", "0.46 stokes", "46 mm² s-¹"])],
    "m^3/s": [
        (0.01, ["36 m3/hr", "36 m³/h", "10 l/s", "600 lpm", "10 dm³/s", "0.01 m3s-1"]),
        (0.01, ["36 cubic metres per hour", "10 litres/sec", "600 000 cc/min", "864 m3/day"]),
        (0.01, ["600 ltrs/min", "10 l.p.s.", "36 cum/hr", "36 CMH", "0.864 MLD", "10 ls-1"]),
        (GALLON, ["60 U.S. gal/min", "60 USGPM", "231 in.3/s"]),
        (GALLON, ["60 gpm", "60 GPM", "60 US gal/min", "60 g.p.m.", "1 gal/s"]),
        (42 * GALLON, ["60 bbl/min", "60 bpm", "86400 bbl/d", "60 barrels per minute"]),
        (4.54609e-3, ["60 igpm", "60 Imp. gpm", "1 imp gal/s", "1 imperial gallon/s"]),
        (FOOT**3, ["1 cfs", "60 cfm", "1 cu ft/s", "1 ft3/s"]),
    ],
    "kg/m^3": [
        (10 * POUND / GALLON, ["10 ppg", "10 lb/gal", "10 lbm/gal"]),
        (1200, ["1.2 g/cc", "1.2 SG", "1.2 kg/L", "1200 kgm-3", "1.2 t/m3"]),
    ],
    "rad/s": [
        (10 * TURN, ["10 Hz", "10 rev/s", "600 rpm", "600 r.p.m.", "600 RPM", "600 r/min"]),
        (10 * TURN, ["10 rps", "3600 deg/s", "600 rev/min", "3600°/s"]),
    ],
    "1/s": [(100, ["100 1/s", "100/s", "100 s-1", "100 s⁻¹", "100 sec^-1", "100 Hz", "100 (1/s)"])],
    "m/s": [
        (2, ["2 ms-1", "2 m s^-1", "7.2 km/h", "120 m/min", "2 mps"]),
        (0.032, ["80 mm/2.5 s", "80 mm / 2,5 s", "80 mm in 2.5 s", "16 mm per 0.5 s"]),
    ],
    "s": [(0.002, ["2 ms", "2 msec"])],
    "N*m": [
        (5, ["5 Nm", "5 N·m", "5 N-m", "5000 mNm", "500 Ncm", "0.005 kNm"]),
        (G, ["1 kgf-m", "1 kg-m", "100 kg cm", "100 kgfcm"]),
        (LBF * FOOT, ["192 oz-in", "1 ft-lb", "1 lbf ft", "12 in·lbf", "1 ftlb"]),
    ],
    "N": [(5 * G, ["5 kgf", "5 kg", "5 kg wt", "5 kp"])],
    "W": [
        (550 * FOOT * LBF, ["1 hp", "1 H.P.", "1 bhp", "550 ft-lb/s"]),
        (75 * G, ["1 PS", "1 metric hp", "75 kg-m/s"]),
        (5, ["5 Watts", "0.005 KW"]),
    ],
    "kg/s": [
        (1, ["3.6 tph", "3.6 metric tons/h", "60 kgs/min", "1 kgs-1", "1000 gms/s"]),
        (2.25, ["90/40 kg/s", "90 kg/40 s", "4.5/2 kg/s", "90 / 40.0 kg/s", "9e1/40 kg/s"]),
    ],
    "Pa/m": [
        (10 * G, ["1 kg/cm2/km", "0.001 kg/cm2 per m"]),
        (LBF / INCH**2 / FOOT / 100, ["1 psi/100 ft", "10 psi/1000ft", "10 psi/1,000 ft"]),
        (100, ["1 bar/km", "10 kPa/100m", "3 kPa/30 m"]),
    ],
    "rad": [
        (math.pi / 6, ["30°", "30 º", "30 deg", "30 Degrees"]),
        (math.asin(1 / 80), ["1 in 80", "1:80", "1 in 80 rise", "12.5 m/km"]),
        (-math.asin(1 / 80), ["-1 in 80", "1 in 80 downhill", "1:80 fall"]),
        (math.atan(0.05), ["5 %", "5 % grade", "5% slope", "5 per cent", "50 ‰"]),
    ],
    "": [(0.75, ["75 %", "75 per cent", "3/4", "0,75", "¾"])],
}
REFUSALS = [
    ("1,500 Pa", "Pa", "1500 or 1.500"),
    ("1,23,4 Pa", "Pa", "cannot read the number"),
    ("12 34 Pa", "Pa", "cannot read the unit"),
    ("11/2 in", "m", "fraction"),
    ("23/16 in", "m", "fraction"),
    ("1.5/0 m", "m", "fraction"),
    ("8 mm/2,500 s", "m/s", "cannot read the unit"),
    ("1 in 2", "rad", "give it in deg"),
    ("-2 % fall", "rad", "sign and a direction"),
    ("5 grade", "rad", "gradians"),
    ("1.2 grs/cm3", "kg/m^3", "grams or grains"),
    ("3 pts/s", "m^3/s", "several meanings"),
    ("5 lks", "m", "unknown unit"),
    ("5 lpd", "m^3/s", "check its spelling"),
    ("20 °C", None, "does not start from zero"),
    ("68 deg F", None, "does not start from zero"),
    ("12 °P", None, "no unit that can be converted"),
    ("527 R", None, "Rankine or revolutions"),
    ("1/0 m", "m", "fraction"),
    ("5' 3\"", "m", "cannot read the unit"),
    ("2 m 5 cm", "m", "cannot read the unit"),
    ("5-10 mm", "m", "cannot read the unit"),
    ("2*3 m", "m", "cannot read the unit"),
    ("1e3.5 m", "m", "unit"),
    ("30°15'", "rad", "cannot read the unit"),
    ("5 m/", "m", "cannot read the unit"),
    ("5 (m", "m", "cannot read the unit"),
    ("5 mpa", "Pa", "more than one way"),
    ("5 ML/MIN", "m^3/s", "more than one way"),
    ("30 Grad", "rad", "degrees or gradians"),
    ("1 g_e", None, "unknown unit"),
    ("5 mPas", "Pa", "dynamic viscosity"),
    ("5 mPa", "Pa*s", "pressure"),
    ("5 cSt", "Pa*s", "kinematic viscosity"),
    ("5 mm/s", "m^2/s", "velocity"),
    ("5 mN", "N*m", "force"),
    ("5 kg/m2 s", "Pa*s", "wrong dimension"),
    ("9 kN/m3", "kg/m^3", "specific weight"),
    ("2 m of oil", "m", "flowing fluid"),
    ("2 bar(a)", "Pa", "absolute"),
    ("2 kPa abs", "Pa", "absolute"),
    ("5 MPascal", "Pa", "unknown unit"),
    ("9 mH2O", "m", "pressure"),
    ("10 1/s", "rad/s", "turns or radians"),
    ("600 min-1", "rad/s", "turns or radians"),
    ("600 rpm", "1/s", "speed of rotation"),
    ("5 mm", "rad", "an angle"),
    ("5 deg", "", "pure number"),
    ("5 ton/h", "kg/s", "short, long or metric"),
    ("5 Mbbl/d", "m^3/s", "unknown unit"),
    ("5 kbarrel/d", "m^3/s", "unknown unit"),
    ("20 psia", "Pa", "absolute"),
    ("5 poize", "Pa*s", "did you mean 'poise'"),
    ("20 degC", None, "does not start from zero"),
    ("5 lb/100ft2", None, "lbf or lbm"),
    ("20 SUS", "m^2/s", "32 s"),
    ("nan", "m", "does not start with a number"),
    ("", "m", "does not start with a number"),
    ("1e999 m", "m", "finite"),
    ("1e-999 m", "m", "too small"),
    ("1 km^999", "m", "power"),
    ("1 " + "m " * 99, "m", "characters"),
    (True, "m", "must be a number"),
    ([1], "m", "must be a number"),
]


@pytest.mark.parametrize("unit", READINGS)
def test_each_way_of_typing_a_value_reads_the_same(unit):
    for value, texts in READINGS[unit]:
        for text in texts:
            assert to_si(text, unit, "key") == pytest.approx(value, rel=1e-14, abs=0), text


@pytest.mark.parametrize(("text", "unit", "cause"), REFUSALS, ids=lambda value: str(value)[:20])
def test_what_is_wrong_or_unclear_is_refused_with_its_cause(text, unit, cause):
    with pytest.raises(InputError, match=f"^key: .*{re.escape(cause)}"):
        to_si(text, unit, "key")


@pytest.mark.parametrize("index", [0.27, None])
@pytest.mark.parametrize(
    ("unit", "size"),
    [
        *((unit, 1) for unit in ("Pa s^n", "Pa·sⁿ", "Pas^n", "Pa.sn", "N s^n/m^2", "Pa*s**(n)")),
        *((unit, 1) for unit in ("kg m^-1 s^(n-2)", "PA S^N", "Nsn/m2")),
        ("LBF S^N/100FT2", OILFIELD),
        *((unit, 1e-3) for unit in ("eq cP", "eq. cp", "mPa s^n", "cP s^(n-1)", "cP sⁿ⁻¹")),
        *((u, OILFIELD) for u in ("lbf s^n/100ft^2", "lb·secⁿ/100 ft²", "lbf/100ft2 s^n")),
    ],
)
def test_units_of_consistency(unit, size, index):
    assert to_si(f"2 {unit}", "Pa*s^n", "K", flow_index=index) == pytest.approx(2 * size)


def test_the_exponent_of_a_consistency_must_be_the_flow_index():
    for text in ("2 Pa s^0.27", "2 Pa s^0,27", "2 Pa·s⁰˙²⁷"):
        assert to_si(text, "Pa*s^n", "K", flow_index=0.27) == 2
    assert to_si("2 cP", "Pa*s^n", "K", flow_index=1.0) == 0.002
    assert to_si("2 Pa min^n", "Pa*s^n", "K", flow_index=0.3) == pytest.approx(2 * 60**0.3)
    for text, index in (("2 Pa s^0.27", 0.5), ("2 Pa s^0.27", None), ("2 cP", 0.5)):
        with pytest.raises(InputError, match=r"write Pa s\^n"):
            to_si(text, "Pa*s^n", "K", flow_index=index)
    with pytest.raises(InputError, match="depends on n"):
        to_si("2 Pa min^n", "Pa*s^n", "K")


def test_any_dimension_is_taken_where_none_is_asked_for():
    values = {"5 ms": 0.005, "50 cP": 0.05, "3 Hz": 3, "2 kJ/mol": 2000, "300 K": 300}
    assert {text: to_si(text, None, "a") for text in values} == values


def test_degrees_of_temperature_are_no_angles():
    for text in ("293 °K", "293 deg K", "293 degrees Kelvin", "527.4 °R", "527.4 degR"):
        assert to_si(text, None, "T") == pytest.approx(293)
    assert to_si("2 kJ/(mol °K)", None, "R") == 2000


def test_a_decimal_number_stays_the_nearest_float():
    assert to_si("100.2 mm", "m", "d") == 0.1002
    assert to_si("90 deg", "rad", "a") == math.pi / 2


def test_saybolt_seconds():
    assert to_si("97.8 SUS", "m^2/s", "v") == to_si("97,8 ssu", "m^2/s", "v")
    assert to_si("97.8 SUS", "m^2/s", "v") == pytest.approx(20e-6, rel=1e-3)
    assert to_si("4664 SSU at 210 °F", "m^2/s", "v") == pytest.approx(1e-3, rel=2e-4)


def test_unit_factor():
    assert unit_factor("mPa·s", "Pa*s") == 1e-3
    assert unit_factor("s-¹", "1/s") == 1
    with pytest.raises(InputError, match="pressure"):
        unit_factor("Pa", "1/s")


# What Pint calls the units that it does not know by our name, or takes for something else.
IN_PINT = {
    "mil mils": "thou", "μin uin": "microinch", "sqft": "ft^2", "sqin": "in^2",
    "lt lts lit lits ltr ltrs": "L", "mtr mtrs": "m", "cms": "cm", "kms": "km", "cum": "m^3",
    "gms": "g", "kgs": "kg", "rads": "rad", "ips": "in/s", "kmph": "km/h", "cmh": "m^3/h",
    "bopd": "oil_barrel/day", "KLD": "kL/day", "MLD": "ML/day", "tph": "t/h", "kp": "kgf",
    "bhp": "hp", "PS CV": "metric_horsepower", "ksc": "at", "Pl poiseuille": "Pa*s", "cS": "cSt",
    "cuft": "ft^3", "USgal": "gal", "impgal UKgal": "imperial_gallon", "gm": "g",
    "bbl bbls barrel barrels": "oil_barrel", "rev revs r": "turn", "°": "deg", "fpm": "ft/min",
    "gpm": "gal/min", "igpm": "imperial_gallon/min", "gph": "gal/h", "gpd": "gal/day",
    "mgd": "megagallon/day", "cfs cusec cusecs": "ft^3/s", "cfm": "ft^3/min", "lps": "L/s",
    "bpm": "oil_barrel/min", "bph": "oil_barrel/h", "bpd": "oil_barrel/day", "lpm": "L/min",
    "lph": "L/h", "cumec cumecs": "m^3/s", "ppg": "lb/gal", "pcf": "lb/ft^3", "sg": "g/cm^3",
    "psid": "psi", "psf": "lbf/ft^2", "water": "cmH2O/cm", "cps cPs": "cP",
    "mercury": "mmHg/mm", "stoke": "St", "centistoke": "cSt", "lbm": "lb", "mins": "min",
    "mD": "millidarcy",
}  # fmt: skip


def test_the_table_of_everyday_units_agrees_with_pint():
    registry = pint.UnitRegistry()
    renamed = {name: other for names, other in IN_PINT.items() for name in names.split()}
    for name, unit in UNITS.items():
        one = registry.Quantity(1.0, renamed.get(name, name)).to_base_units()
        assert unit.size == pytest.approx(one.magnitude, rel=1e-13, abs=0), name
        powers = {base: power for base, power in zip(BASES, unit.dimension, strict=True) if power}
        assert powers == dict(one.unit_items()), name


PIECES = [*"0123456789.,/^*-+()[] e%°'\"n²⁻½_", "10", "1e", "s^n", "Pa", "kg", "ms", "lb", "100"]
PIECES += ["ft", "SUS", "per", "sq", "H2O", "Hz", "degC", "dB", "pi", "nan", "inf", "mol"]


@settings(max_examples=600, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["", "1 ", "40 "]),
    st.lists(st.sampled_from(PIECES) | st.characters(), max_size=9).map("".join),
    st.sampled_from([*READINGS, "Pa*s^n", None]),
)
def test_any_text_gives_a_finite_number_or_our_error(start, text, unit):
    try:
        assert math.isfinite(to_si(start + text, unit, "key"))
    except InputError as error:
        assert error.key == "key"
