"""A result as bytes and back. Unlike a pickle, the bytes hold only data: reading them imports and calls nothing."""

import dataclasses
import json
import sys
import zlib
from typing import Any

import numpy as np

_PREFIX = __name__.rpartition("storage.")[0]  # a wheel holds our packages under `thiele`
_OUR_PACKAGES = tuple(f"{_PREFIX}{package}." for package in ("flows", "models", "kernels"))
_CHECKSUM, _LENGTH = 4, 8  # bytes, before the description and then the arrays


def pack(value: object) -> bytes:
    """Raises `TypeError` for anything but plain values, arrays, and our own records of them."""
    arrays: list[Any] = []
    description = json.dumps([_describe(value, arrays), [array.nbytes for array in arrays]]).encode()
    content = b"".join([len(description).to_bytes(_LENGTH), description, *(array.tobytes("A") for array in arrays)])
    return zlib.crc32(content).to_bytes(_CHECKSUM) + content


def array_bytes(value: object) -> int:
    """About how large `pack` would make it, with nothing copied. Raises as `pack` does."""
    arrays: list[Any] = []
    _describe(value, arrays)
    return sum(array.nbytes for array in arrays)


def unpack(packed: bytes) -> Any:
    """Raises `ValueError` unless `packed` is whole."""
    content = memoryview(packed)[_CHECKSUM:]
    if zlib.crc32(content).to_bytes(_CHECKSUM) != packed[:_CHECKSUM]:
        raise ValueError("the checksum differs")
    start = _LENGTH + int.from_bytes(content[:_LENGTH])
    try:
        description, sizes = json.loads(bytes(content[_LENGTH:start]))
        edges = np.cumsum([start, *sizes])
        return _rebuild(description, [content[edge : edge + size] for edge, size in zip(edges, sizes, strict=False)])
    except (LookupError, TypeError) as error:
        raise ValueError(f"is not a packed result ({error})") from None


def _describe(value: Any, arrays: list[Any]) -> Any:
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is np.ndarray and value.dtype.kind == "T":
        return ["texts", value.tolist()]
    if kind is np.ndarray and value.dtype.kind in "biufcmMU":
        order = "F" if np.isfortran(value) else "C"  # the order of a later sum follows it
        arrays.append(value)
        return ["array", len(arrays) - 1, value.dtype.str, value.shape, order]
    if isinstance(value, np.generic):
        return ["scalar", _describe(np.asarray(value), arrays)]
    if kind in (list, tuple):
        return [kind.__name__, *(_describe(item, arrays) for item in value)]
    if kind is dict:
        return ["dict", *([_describe(key, arrays), _describe(item, arrays)] for key, item in value.items())]
    fields = {name: _describe(getattr(value, name), arrays) for name in _fields(kind)}
    return ["record", kind.__module__, kind.__name__, fields]


def _rebuild(description: Any, arrays: list[memoryview]) -> Any:
    match description:
        case ["texts", texts]:
            return np.array(texts, np.dtypes.StringDType())
        case ["array", place, dtype, shape, order]:
            return np.frombuffer(arrays[place], dtype).reshape(shape, order=order).copy(order)
        case ["scalar", array]:
            return _rebuild(array, arrays)[()]
        case ["list" | "tuple" as kind, *items]:
            return (list if kind == "list" else tuple)(_rebuild(item, arrays) for item in items)
        case ["dict", *pairs]:
            return {_rebuild(key, arrays): _rebuild(item, arrays) for key, item in pairs}
        case ["record", module, name, fields]:
            record = vars(sys.modules[module])[name]
            values = {field: _rebuild(fields[field], arrays) for field in _fields(record)}
            if issubclass(record, tuple):
                return tuple.__new__(record, values.values())
            made = object.__new__(record)
            for field, value in values.items():
                object.__setattr__(made, field, value)
            return made
        case _:
            return description


def _fields(kind: Any) -> list[str]:
    if isinstance(kind, type) and f"{kind.__module__}.".startswith(_OUR_PACKAGES):
        if dataclasses.is_dataclass(kind):
            return [field.name for field in dataclasses.fields(kind)]
        if issubclass(kind, tuple) and hasattr(kind, "_fields"):
            return list(kind._fields)
    raise TypeError(f"{kind} is not one of our records")
