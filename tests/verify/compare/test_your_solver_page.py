"""The manual's test of an outside solver passes, and fails when that solver is broken."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).resolve().parents[3] / "docs" / "test-your-solver.md"
(EXAMPLE,) = re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)


def run(code):
    """The example's own test, with the verdict as the message of its assertion."""
    names = {}
    code = re.sub(r"assert (fdflow.*)", r"assert (result := \1), result.verdict", code)
    exec(code, names)  # noqa: S102
    names["test_profile_and_order"]()


def test_the_example_passes():
    run(EXAMPLE)


@pytest.mark.parametrize(
    ("right", "wrong", "verdict"),
    [
        ("steps[0] /= 2", "pass", "low_order"),
        ("/ CONSISTENCY)", "/ (1.01 * CONSISTENCY))", "stalled|divergent"),
        ("steps = h * rate", "steps = -h * rate", "stalled|divergent"),
        ("steps[0] /= 2", "steps[0] /= 2; steps[-1] = np.nan", "differs"),
    ],
)
def test_it_fails_when_the_solver_is_broken(right, wrong, verdict):
    assert right in EXAMPLE
    with pytest.raises(AssertionError, match=verdict):
        run(EXAMPLE.replace(right, wrong))
