"""Plain values, arrays and result classes in HDF5, laid out to be read with h5py alone.

Reading trusts nothing in the file: it builds only the classes that it is handed, follows no link,
and takes no more memory than the file's own size accounts for.
"""

import dataclasses
import zlib
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np

from fdflow.io.case.saved import from_json, to_json
from fdflow.model.errors import InputError
from fdflow.model.keys import Keyed

MAX_DEPTH = 32
_SEQUENCES = {"list": list, "tuple": tuple}
_ESCAPES = {ord(sign): f"%{ord(sign):02X}" for sign in "%/\0"}


def field_names(cls: type) -> tuple[str, ...] | None:
    """The fields that build a dataclass or a named tuple; None for any other class."""
    if dataclasses.is_dataclass(cls):
        return tuple(field.name for field in dataclasses.fields(cls) if field.init)
    return getattr(cls, "_fields", None) if issubclass(cls, tuple) else None


def write_members(group: h5py.Group, value: object) -> None:
    """Fill a group from a mapping, a sequence, a dataclass or a named tuple."""
    if (names := field_names(type(value))) is not None:
        kind, members = type(value).__name__, {name: getattr(value, name) for name in names}
    elif isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        kind, members = "dict", dict(value)
    elif isinstance(value, list | tuple):
        kind, members = _sequence_name(value), {str(i): item for i, item in enumerate(value)}
    else:
        raise InputError(f"a {type(value).__name__} cannot be saved", group.name)
    group.attrs["type"] = kind
    for name, member in members.items():
        _write(group, member_name(name), member)


def member_name(name: str) -> str:
    """Any text, such as the name of a pipe, as the name of one member of a group."""
    return {"": "%", ".": "%2E"}.get(name) or _storable(name).translate(_ESCAPES)


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _sequence_name(value: object) -> str:
    return "list" if isinstance(value, list) else "tuple"


def _write(group: h5py.Group, name: str, value: object) -> None:
    if value is None:
        group[name] = h5py.Empty("f8")
    elif isinstance(value, Keyed):
        _write_dataset(group, name, to_json(value), "case")
    elif isinstance(value, str | int | float | np.generic | np.ndarray):
        _write_dataset(group, name, value, None)
    elif kind := _nesting(value):
        _write_dataset(group, name, value, kind)
    else:
        write_members(group.create_group(name, track_order=True), value)


def _write_dataset(group: h5py.Group, name: str, value: object, kind: str | None) -> None:
    texts = isinstance(value[0] if isinstance(value, list | tuple) and value else value, str)
    data = np.asarray(value, dtype=object if texts else None)
    if texts:
        data.flat[:] = [_storable(text).replace("\0", "\\x00") for text in data.flat]
    elif data.dtype.kind not in "biuf":
        raise InputError(f"{value!r:.40} cannot be saved as numbers", name)
    dataset = group.create_dataset(name, data=data, dtype=h5py.string_dtype() if texts else None)
    dataset.attrs["crc32"] = _checksum(data)
    if kind:
        dataset.attrs["type"] = kind


def _checksum(data: np.ndarray) -> int:
    """HDF5 guards its own structure, but would pass a damaged number in silence."""
    if data.dtype == object:
        return zlib.crc32("\0".join(data.flat).encode())
    return zlib.crc32(data.tobytes())


def _nesting(value: object) -> str | None:
    """Such as "list of tuple", if the value is a sequence regular enough to be one array."""
    if not isinstance(value, list | tuple) or field_names(type(value)) is not None:
        return None
    if any(all(isinstance(item, kind) for item in value) for kind in (float, str)):
        return _sequence_name(value)
    if all(type(item) is int for item in value):
        return _sequence_name(value)
    rows = {(type(row), len(row)) if type(row) in (list, tuple) else None for row in value}
    if len(rows) == 1 and None not in rows and all(isinstance(x, float) for r in value for x in r):
        return f"{_sequence_name(value)} of {_sequence_name(value[0])}"
    return None


def read_members(group: h5py.Group, classes: Mapping[str, type]) -> Any:
    """What `write_members` wrote. `classes` holds, by name, the only classes that may be built."""
    return _Reader(classes, group.file.id.get_filesize()).group(group, 0)


class _Reader:
    def __init__(self, classes: Mapping[str, type], size: int) -> None:
        self.classes = classes
        self.bytes_left = size

    def group(self, group: h5py.Group, depth: int) -> object:
        if depth > MAX_DEPTH:
            raise InputError("its groups are nested too deep")
        members = {}
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise InputError(f"{name!r:.40} is a link")
            item = group[name]
            # Charged for each visit, so that an object reached by many paths cannot multiply.
            self.spend(16)
            value = self.group(item, depth + 1) if isinstance(item, h5py.Group) else self.data(item)
            members["" if name == "%" else unquote(name)] = value
        kind = group.attrs.get("type", "dict")
        if kind == "dict":
            return members
        if kind in _SEQUENCES:
            return _SEQUENCES[kind](members[str(index)] for index in range(len(members)))
        if kind not in self.classes:
            raise InputError(f"it holds an unknown type {kind!r:.40}")
        return self.classes[kind](**members)

    def data(self, dataset: h5py.Dataset) -> object:
        if dataset.is_virtual or dataset.external or dataset.chunks:
            raise InputError(f"{dataset.name!r:.40} is not stored in plain form")
        if dataset.shape is None:
            return None
        self.spend(dataset.nbytes)
        if h5py.check_string_dtype(dataset.dtype):
            value = np.asarray(dataset.asstr()[()], dtype=object)
            self.spend(sum(map(len, value.flat)))
        elif dataset.dtype.kind in "biuf":
            value = np.asarray(dataset[()])
        else:
            raise InputError(f"{dataset.name!r:.40} holds neither numbers nor text")
        if "crc32" in dataset.attrs and dataset.attrs["crc32"] != _checksum(value):
            raise InputError(f"{dataset.name!r:.40} has changed since it was saved")
        kind = dataset.attrs.get("type")
        if kind is None:
            return value if value.ndim else value.item()
        if kind == "case":
            return from_json(value.item())
        outer, _, inner = kind.partition(" of ")
        return _SEQUENCES[outer](
            map(_SEQUENCES[inner], value.tolist()) if inner else value.tolist()
        )

    def spend(self, size: int) -> None:
        self.bytes_left -= size
        if self.bytes_left < 0:
            raise InputError("it claims more data than the file holds")
