import pytest

from fdflow.model.errors import InputError
from fdflow.model.units.saybolt import kinematic_to_saybolt, saybolt_to_kinematic

AT_210_F = (210 + 459.67) / 1.8


def test_published_values():
    assert kinematic_to_saybolt(20e-6) == pytest.approx(97.8, abs=0.05)
    # The example in the manual of `chemicals` (viscosity_converter).
    assert saybolt_to_kinematic(700) == pytest.approx(0.00015108914751515542, rel=1e-9)


def test_the_standards_factors_for_thick_oils():
    assert kinematic_to_saybolt(1e-3) == pytest.approx(4632, abs=0.5)
    assert kinematic_to_saybolt(1e-3, temperature=AT_210_F) == pytest.approx(4664, abs=0.6)


@pytest.mark.parametrize("seconds", [32, 33.3, 60, 200, 1e4, 1e7])
def test_each_conversion_undoes_the_other(seconds):
    viscosity = saybolt_to_kinematic(seconds, temperature=330)
    assert kinematic_to_saybolt(viscosity, temperature=330) == pytest.approx(seconds, rel=1e-14)


def test_values_off_the_scale_are_refused():
    for bad in (31.9, -40, float("nan")):
        with pytest.raises(InputError, match="seconds"):
            saybolt_to_kinematic(bad)
    with pytest.raises(InputError, match="below the Saybolt scale"):
        kinematic_to_saybolt(1e-6)
    with pytest.raises(InputError, match="temperature"):
        saybolt_to_kinematic(100, temperature=40)


def test_the_public_conversions_take_arrays_and_units():
    from fdflow import exact

    seconds = exact.kinematic_to_saybolt("1000 cSt", temperature=["559.67 °R", AT_210_F])
    assert seconds == pytest.approx([4632, 4664], abs=0.6)
    assert exact.saybolt_to_kinematic(["97.8 s", "77.2 min"]) == pytest.approx([2e-5, 1e-3], 1e-3)
