"""A closed form's results, as a table."""

import numpy as np

from fdflow.exact.flow import ExactFlow
from fdflow.model.results import RESULT_UNITS
from fdflow.report.terminal import digits, print_table, say


def print_exact(flow: ExactFlow) -> None:
    say(f"{flow.name} (closed form)", "bold")
    rows = []
    for name, value in flow.results.items():
        if name == "layers":
            rates = enumerate(layer["flow_rate"] for layer in value)
            rows += [(f"layers.{i}.flow_rate", _text(rate), "m^3/s") for i, rate in rates]
        else:
            rows.append((name, _text(value), RESULT_UNITS[name]))
    print_table(["result", "value", "unit"], rows, right=[1])


def _text(value: object) -> str:
    if isinstance(value, list | np.ndarray):
        shown = [_text(item) for item in value[:4]]
        if len(value) > 4:
            shown.append("...")
        return f"[{', '.join(shown)}]"
    return digits(value) if isinstance(value, float) else str(value)
