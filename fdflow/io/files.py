"""Reading and writing files so that a fault is one clear line and spoils nothing."""

import contextlib
import os
import uuid
import weakref
from collections.abc import Callable, Iterator
from importlib import resources
from pathlib import Path
from typing import Protocol

from fdflow.model.errors import InputError

StrPath = str | os.PathLike[str]


class Holder(Protocol):
    """Something of ours that keeps a file open, and can do without it when asked."""

    def release(self, path: str) -> None: ...


_holders: weakref.WeakKeyDictionary[Holder, str] = weakref.WeakKeyDictionary()


def read_bytes(path: StrPath, limit: int) -> bytes:
    """The whole file, refused if it is over `limit` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({reason}); check the path", file=str(path)) from None
    if len(content) > limit:
        remedy = "check that it is the right file, or split it"
        raise InputError(f"is over the limit of {limit / 2**20:g} MiB; {remedy}", file=str(path))
    return content


@contextlib.contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only once it is written in full."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise InputError("is not a regular file; give a file's name", file=str(path))
        draft.touch()
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        replace(draft, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        remedy = "choose a folder that exists and that you may write to"
        if isinstance(error, PermissionError) and os.path.exists(target):
            remedy = "close it in any program that has it open, or give another name"
        raise InputError(f"cannot be written ({reason}); {remedy}", file=str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def hold(path: StrPath, holder: Holder) -> None:
    """Note that a file is kept open. Windows neither replaces nor removes an open file."""
    _holders[holder] = os.path.realpath(path)


def replace(draft: Path, target: Path) -> None:
    _when_released(target, lambda: os.replace(draft, target))


def remove(path: Path) -> None:
    _when_released(path, lambda: path.unlink(missing_ok=True))


def _when_released(path: Path, action: Callable[[], None]) -> None:
    try:
        action()
    except PermissionError:
        for holder, held in list(_holders.items()):
            if held == os.path.realpath(path):
                holder.release(held)
                del _holders[holder]
        action()


def shipped(folder: str) -> Path:
    """A data folder such as "runs": inside the package if installed, beside it in a checkout."""
    package = Path(str(resources.files("fdflow")))
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder


def csv_text(text: str) -> str:
    """Users' text for a CSV cell, kept from being run as a spreadsheet formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
