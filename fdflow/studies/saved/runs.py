"""Saving results to HDF5, and loading them again."""

import contextlib
import datetime
import importlib
import json
import os
import platform
import re
import sys
from collections.abc import Iterator
from importlib import metadata
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, overload

import h5py

from fdflow.io.files import StrPath, replacing
from fdflow.io.hdf5 import field_names, read_members, write_members
from fdflow.model.errors import InputError, suggest
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS
from fdflow.model.version import __version__

if TYPE_CHECKING:
    from fdflow.model.solution import Solution
    from fdflow.studies.sweep.table import SweepTable
    from fdflow.verify.check.findings import FormulaCheck
    from fdflow.verify.compare.result import Comparison
    from fdflow.verify.grid_study.gci import GciStudy
    from fdflow.verify.grid_study.study import GridStudy
    from fdflow.verify.suite.run import SuiteRun

Run: TypeAlias = (
    "Solution | SweepTable | GridStudy | GciStudy | FormulaCheck | Comparison | SuiteRun"
)
FORMAT, FORMAT_VERSION = "fdflow", 2
OPEN_ELSEWHERE = "is open in another program, or in this one through h5py; close it, and try again"
# How HDF5 words a clash of locks or of open handles.
_IN_USE = re.compile(r"\block|already open|flag values don.t match")


class Kind(NamedTuple):
    """A class of result, and the module that has it.

    With `own_layout` that module has `write_run(file, result)` and `read_run(file)`. Otherwise
    the class is a dataclass, and the file holds its fields.
    """

    module: str
    name: str
    own_layout: bool = False


# `fdflow show` expects report/KIND.py to have print_KIND, and report/plots/KIND.py KIND_figure.
KINDS = {
    "solution": Kind("fdflow.studies.saved.solution", "Solution", own_layout=True),
    "converge": Kind("fdflow.verify.grid_study.study", "GridStudy"),
    "gci": Kind("fdflow.verify.grid_study.gci", "GciStudy"),
    "check": Kind("fdflow.verify.check.findings", "FormulaCheck"),
    "compare": Kind("fdflow.verify.compare.result", "Comparison"),
    "suite": Kind("fdflow.verify.suite.run", "SuiteRun"),
    "sweep": Kind("fdflow.studies.saved.sweep", "SweepTable", own_layout=True),
}


def save(result: object, path: StrPath) -> None:
    """Write a result to an HDF5 file.

    Parameters
    ----------
    result : Solution, SweepTable, GridStudy, GciStudy, FormulaCheck, Comparison or SuiteRun
        What `solve`, `sweep`, `converge`, `gci`, `check`, `compare` or `run_suite` returned.
    path : path
        The file. One that is already there is replaced only once the new one is whole.

    Raises
    ------
    InputError
        If the result is of another kind, or the file cannot be written.

    See Also
    --------
    load : Reads the file, and has an example.
    """
    kind = kind_of(result)
    with replacing(path) as draft, h5py.File(draft, "w", libver="v108", track_order=True) as file:
        stamp(file, kind)
        if KINDS[kind].own_layout:
            importlib.import_module(KINDS[kind].module).write_run(file, result)
        else:
            write_members(file, result)


@overload
def load(path: StrPath, kind: Literal["solution"]) -> "Solution": ...
@overload
def load(path: StrPath, kind: Literal["sweep"]) -> "SweepTable": ...
@overload
def load(path: StrPath, kind: Literal["converge"]) -> "GridStudy": ...
@overload
def load(path: StrPath, kind: Literal["gci"]) -> "GciStudy": ...
@overload
def load(path: StrPath, kind: Literal["check"]) -> "FormulaCheck": ...
@overload
def load(path: StrPath, kind: Literal["compare"]) -> "Comparison": ...
@overload
def load(path: StrPath, kind: Literal["suite"]) -> "SuiteRun": ...
@overload
def load(path: StrPath, kind: str | None = None) -> Run: ...
def load(path: StrPath, kind: str | None = None) -> Run:
    """Read a result that `save`, or a command's ``--save``, wrote.

    Nothing in the file is run as code, so a law that was a Python function is kept by name only.

    Parameters
    ----------
    path : path
        The HDF5 file.
    kind : {"solution", "sweep", "converge", "gci", "check", "compare", "suite"}, optional
        The kind of run that you expect. A file of another kind is then refused, and a type
        checker knows what you have.

    Returns
    -------
    Solution, SweepTable, GridStudy, GciStudy, FormulaCheck, Comparison or SuiteRun
        The result that was saved, whole.

    Raises
    ------
    InputError
        If the file is missing, open elsewhere, damaged, not fdflow's, of a newer format, or of
        another `kind`.

    Examples
    --------
    >>> import fdflow, pathlib, tempfile
    >>> oil = fdflow.Newtonian(viscosity=0.5)
    >>> problem = fdflow.Problem(fdflow.Pipe(radius=1), oil, {"pressure_gradient": -2})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(fdflow.solve(problem), pathlib.Path(folder, "pipe.h5"))
    ...     again = load(pathlib.Path(folder, "pipe.h5"), "solution")
    >>> round(again.max_velocity, 6), again.problem == problem
    (1.0, True)
    """
    if kind not in (None, *KINDS):
        raise InputError(f"is no kind of run; {suggest(kind, KINDS)}", "kind")
    with opened(path) as file:
        if (held := file.attrs["kind"]) == kind or kind is None:
            return _read(file)
    raise InputError(f'holds a run of the kind "{held}", and not "{kind}"', file=os.fspath(path))


def _read(file: h5py.File) -> Run:
    kind = KINDS[file.attrs["kind"]]
    module = importlib.import_module(kind.module)
    if kind.own_layout:
        return module.read_run(file)
    result = read_members(file, _classes(kind.module, {}))
    if kind_of(result) != file.attrs["kind"]:
        raise InputError("its contents are not of the kind that it names")
    return result


def provenance(path: StrPath) -> str:
    """When a run was saved, and by which version."""
    with opened(path) as file:
        version = json.loads(file.attrs["versions"])["fdflow"]
        return f"saved {file.attrs['created']:.40} by fdflow {version:.40}"


def kind_of(result: object) -> str:
    """The name in `KINDS` of a result."""
    for name, kind in KINDS.items():
        named = type(result).__name__ == kind.name
        if named and type(result) is getattr(importlib.import_module(kind.module), kind.name):
            return name
    remedy = "pass the result first and the path second, one solution or study to a file"
    raise InputError(f"a {type(result).__name__} cannot be saved; {remedy}")


def stamp(file: h5py.File, kind: str) -> None:
    """Mark a new file with its kind, its format and what wrote it."""
    versions = {"fdflow": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "h5py")}
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        kind=kind,
        created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        versions=json.dumps(versions),
        units=json.dumps(RESULT_UNITS | PROFILE_UNITS),
    )


@contextlib.contextmanager
def opened(path: StrPath) -> Iterator[h5py.File]:
    """A saved run of a known format and kind. Any fault met in reading it becomes one line."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"must be a file's name, not {path!r:.40}", "path")
    name = os.fspath(path)
    refusal = None
    try:
        # Python's own `open` says best why a file cannot be reached.
        open(name, "rb").close()
        if not h5py.is_hdf5(name):
            refusal = "is not an HDF5 file; give one that fdflow saved"
        else:
            with h5py.File(name, "r") as file:
                if not (refusal := _refusal(file.attrs)):
                    yield file
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        refusal = _reading_fault(error, name)
    if refusal:
        raise InputError(refusal, file=name)


def _reading_fault(error: Exception, name: str) -> str:
    # Windows refuses a file that another program has open with errors 32 and 33.
    shared = getattr(error, "winerror", None) in (32, 33) or isinstance(error, BlockingIOError)
    if shared or (isinstance(error, OSError) and _IN_USE.search(str(error).replace(name, ""))):
        return OPEN_ELSEWHERE
    if isinstance(error, PermissionError):
        return f"cannot be read ({error.strerror}); check your rights, and that it is not open"
    if isinstance(error, FileNotFoundError | IsADirectoryError | NotADirectoryError):
        return f"cannot be read ({error.strerror}); check the path"
    detail = f" ({error})" if isinstance(error, InputError) else ""
    return f"is cut short or damaged{detail}; copy it again, or repeat the run"


def _refusal(attributes: h5py.AttributeManager) -> str | None:
    if str(attributes.get("format")) != FORMAT:
        return "is an HDF5 file, but not a run of fdflow; give one that fdflow saved"
    if (version := int(attributes["format_version"])) > FORMAT_VERSION:
        return f"has format {version}, and this fdflow reads up to {FORMAT_VERSION}; upgrade fdflow"
    if attributes["kind"] not in KINDS:
        return f"holds a kind of run, {attributes['kind']!r:.40}, not known here; upgrade fdflow"
    return None


def _classes(module: str, found: dict[str, type]) -> dict[str, type]:
    """Our result classes that a module names, and those that their own modules name in turn."""
    for cls in list(vars(sys.modules[module]).values()):
        ours = isinstance(cls, type) and cls.__module__.startswith("fdflow.")
        if ours and field_names(cls) is not None and cls.__name__ not in found:
            found[cls.__name__] = cls
            _classes(cls.__module__, found)
    return found
