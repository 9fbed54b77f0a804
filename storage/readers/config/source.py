"""Settings as they were given, in a TOML file or as Python's own values, with the inputs that they name."""

import datetime
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from models.contracts.language import Contract
from models.errors import InputError
from storage.readers.config import toml
from storage.readers.config.contracts import name_of_class
from storage.readers.files import File, Inputs
from storage.readers.tables.frames import file_of_frame


@dataclass(frozen=True)
class Source:
    """Settings that hold only what a TOML file could. A DataFrame or a class has become the name of an input."""

    document: toml.Document
    path: Path  # of the file, or else the name of the argument; messages start with it
    name: str
    inputs: Inputs
    in_memory: bool = False

    @classmethod
    def of(cls, given: object, overrides: Mapping[str, Any] | None = None, kind: str = "run") -> "Source":
        """Return the settings in a file, a mapping or another source, after setting the dotted keys of `overrides`.

        `kind` is the usual name of such a file, and of the argument that holds such a mapping.
        """
        if isinstance(given, Source):
            source = given
        elif isinstance(given, Mapping):
            source = cls({}, Path(kind), kind, Inputs(Path.cwd()), in_memory=True).changed(given)
        elif isinstance(given, str | os.PathLike):
            path = Path(given)
            name = path.resolve().parent.name if path.stem == kind else path.stem
            source = cls(toml.parse(File.read(path)), path, name, Inputs(path.parent.absolute()))
        else:
            raise InputError(f"{kind}: expected a mapping of settings or a file's path; found {type(given).__name__}")
        return source.changed({} if overrides is None else overrides)

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """Return a copy with these dotted keys set. It shares the files that have been read."""
        if not isinstance(overrides, Mapping):
            raise InputError(f'expected a mapping of changes, such as {{"rates.shift": 0.01}}; found {overrides!r:.60}')
        plain = {str(key): self.plain(value, str(key)) for key, value in overrides.items()}
        return replace(self, document=toml.overridden(self.document, plain))

    def plain(self, value: Any, key: str) -> Any:
        """Return the value of a key as a TOML file would give it. A table or a class is kept among the inputs."""
        match value:
            case pd.Series() if pd.api.types.is_string_dtype(value.index):
                return self.plain(value.to_dict(), key)
            case pd.Series() if value.index.name is None and value.index.equals(pd.RangeIndex(len(value))):
                return self.plain(value.tolist(), key)
            case pd.DataFrame() | pd.Series():
                return self.inputs.hold(file_of_frame(value, key.removesuffix(".file")))
            case type() if key.startswith("products.") and key.count(".") == 1:
                raise InputError(f'{key}: expected a mapping; give the class as {{"kind": {value.__name__}}}')
            case Contract():
                raise InputError(f"{key}: give the class {type(value).__name__} itself, without calling it")
            case type():
                return name_of_class(value, key, self.inputs)
            case Mapping():
                return {str(name): self.plain(item, f"{key}.{name}") for name, item in value.items()}
            case np.datetime64() | datetime.datetime() if pd.notna(moment := pd.Timestamp(value)):
                return moment.date() if moment == moment.normalize() else moment.to_pydatetime()
            case str() if key == "valuation_date":
                with suppress(ValueError):
                    return datetime.date.fromisoformat(value)
            case np.floating() if value.dtype == np.float32:
                return float(str(value))  # by way of its digits, 0.015 stays 0.015
            case np.generic():
                return value.item()
            case np.ndarray() if not value.ndim:
                return self.plain(value[()], key)
            case list() | tuple() | range() | np.ndarray() | pd.Index():
                return [self.plain(item, key) for item in value]
            case os.PathLike():
                return os.fspath(value if self.inputs.folder == Path.cwd() else Path(value).absolute())
        return value
