"""A result is packed as an .npz archive. Unlike a pickle, that holds only data: reading it imports and calls nothing.

The archive has one flat array for each dtype, since NumPy is slow to read many small members, and a JSON description
of the result that says where each of its arrays lies.
"""

import dataclasses
import io
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
_DESCRIPTION = "description"
_PREFIX = __name__.rpartition("storage.")[0]  # a wheel holds the inner packages under `thiele`
_OUR_PACKAGES = tuple(f"{_PREFIX}{package}." for package in ("flows", "storage", "models", "kernels"))


class _Members:
    """This gathers the arrays of a result by dtype, as the archive will hold them."""

    def __init__(self) -> None:
        self.arrays: dict[str, list[Array]] = defaultdict(list)
        self._cells: Counter[str] = Counter()

    def add(self, array: Array) -> tuple[str, int]:
        """Take in an array, and return its member's name and the position at which it starts there."""
        member = array.dtype.str.translate(str.maketrans("<>|", "lbn"))  # a name that any system can extract
        start = self._cells[member]
        self.arrays[member].append(array)
        self._cells[member] += array.size
        return member, start


def pack(value: object) -> bytes:
    """Return a result as bytes. Raise `TypeError` for anything but plain values, arrays and our own records of them."""
    members = _Members()
    description = json.dumps(_describe(value, members)).encode()
    flat: dict[str, Any] = {
        member: np.concatenate([array.ravel("A") for array in arrays]) for member, arrays in members.arrays.items()
    }
    flat[_DESCRIPTION] = np.frombuffer(description, np.uint8)
    np.savez(archive := io.BytesIO(), **flat)
    return archive.getvalue()


def array_bytes(value: object) -> int:
    """Return about how large `pack` would make a result, without copying it. Raise `TypeError` as `pack` does."""
    _describe(value, members := _Members())
    return sum(array.nbytes for arrays in members.arrays.values() for array in arrays)


def unpack(packed: bytes) -> Any:
    """Return the result that `pack` was given, and raise `ValueError` unless the bytes are whole."""
    try:
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            if damaged := archive.zip.testzip():
                raise ValueError(f"the checksum of {damaged} differs")
            members = dict(archive)
        return _rebuild(json.loads(members[_DESCRIPTION].tobytes()), members)
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive can fail in almost any way
        raise ValueError(f"is not a packed result ({error})") from None


def _describe(value: Any, members: _Members) -> Any:
    """Return a value's description for JSON, and add its arrays to `members`."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is np.ndarray and value.dtype.kind == "T":
        return ["texts", value.ravel().tolist(), value.shape]
    if kind is np.ndarray and value.dtype.kind in "biufcmMU":
        order = "F" if np.isfortran(value) else "C"  # the order of a later sum follows it
        return ["array", *members.add(value), value.size, value.shape, order]
    if isinstance(value, np.generic):
        return ["scalar", _describe(np.asarray(value), members)]
    if kind in (list, tuple):
        return [kind.__name__, *(_describe(item, members) for item in value)]
    if kind is dict:
        return ["dict", *([_describe(key, members), _describe(item, members)] for key, item in value.items())]
    fields = {name: _describe(getattr(value, name), members) for name in _fields(kind)}
    return ["record", kind.__module__, kind.__name__, fields]


def _rebuild(description: Any, members: Mapping[str, Array]) -> Any:
    """Return the value that `_describe` described. A record's class is looked up among the modules already loaded."""
    match description:
        case ["texts", texts, shape]:
            return np.array(texts, np.dtypes.StringDType()).reshape(shape)
        case ["array", member, start, size, shape, order]:
            return members[member][start : start + size].reshape(shape, order=order).copy(order)
        case ["scalar", array]:
            return _rebuild(array, members)[()]
        case ["list" | "tuple" as kind, *items]:
            return (list if kind == "list" else tuple)(_rebuild(item, members) for item in items)
        case ["dict", *pairs]:
            return {_rebuild(key, members): _rebuild(item, members) for key, item in pairs}
        case ["record", module, name, fields]:
            record = vars(sys.modules[module])[name]
            values = {field: _rebuild(fields[field], members) for field in _fields(record)}
            if issubclass(record, tuple):
                return tuple.__new__(record, values.values())
            made = object.__new__(record)
            for field, value in values.items():
                object.__setattr__(made, field, value)
            return made
        case _:
            return description


def _fields(kind: Any) -> list[str]:
    """Return the fields of one of our dataclasses or named tuples, and raise `TypeError` for any other class."""
    if isinstance(kind, type) and kind.__module__.startswith(_OUR_PACKAGES):
        if dataclasses.is_dataclass(kind):
            return [field.name for field in dataclasses.fields(kind)]
        if issubclass(kind, tuple) and hasattr(kind, "_fields"):
            return list(kind._fields)
    raise TypeError(f"{kind} is not one of our records")
