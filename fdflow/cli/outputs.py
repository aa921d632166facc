"""What a command prints, and the files that it writes for `--plot`, `--save` and `--csv`."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from fdflow.model.errors import InputError
from fdflow.report.terminal import print_json, print_report, print_warnings

_ENDINGS = {
    "--save": (".h5", ".hdf5", ".hdf"),
    "--csv": (".csv",),
    "--results-csv": (".csv",),
    "--report": (".html", ".htm"),
    "--plot": (".png", ".svg", ".pdf"),
}


def ending_check(flag: str) -> Callable[[Path | None], Path | None]:
    """An option's callback. It refuses before the work starts, and guards a mistaken CASE."""

    def check(path: Path | None) -> Path | None:
        if path is not None and path.suffix.lower() not in _ENDINGS[flag]:
            remedy = f"give a name that ends in {' or '.join(_ENDINGS[flag])}"
            raise InputError(f"will not write to {path}; {remedy}", flag)
        return path

    return check


def spare_inputs(outputs: Iterable[tuple[str, Path | None]], inputs: Iterable[Path]) -> None:
    """Refuse any (flag, path) that is one of the files read, under whatever name."""
    taken = set(map(_identity, inputs))
    for flag, path in outputs:
        if path is not None and _identity(path) in taken:
            raise InputError(f"{path} is an input, and would be lost; give another name", flag)


def _identity(path: Path) -> object:
    try:
        return os.stat(path)[1:3]
    except (OSError, ValueError):
        return os.path.abspath(path)


def print_result(topic: str, result: Any, json: bool) -> None:
    """The report or its JSON lines, and then the warnings."""
    if json:
        for record in _records(topic, result.to_dict()):
            print_json(record)
    else:
        print_report(topic, result)
    print_warnings(topic, result)


def _records(topic: str, whole: dict[str, Any]) -> list[dict[str, Any]]:
    if topic == "gci":
        return [{**r, "warnings": [*whole["warnings"], *r["warnings"]]} for r in whole["results"]]
    return whole["results"] if topic == "suite" else [whole]


def write_outputs(topic: str, result: object, plot: Path | None, save: Path | None) -> None:
    """Save first: a fault in the plot must not lose the run."""
    if save:
        from fdflow.studies.saved.runs import save as save_run

        save_run(result, save)
    if plot:
        from fdflow.report.plots.figures import figure_of, save_figure

        save_figure(figure_of(topic, result), plot)
