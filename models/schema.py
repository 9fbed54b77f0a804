"""This module has the base class and the field types that all sections of a settings file share."""

import itertools
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from models.errors import suggest

Item = TypeVar("Item")


class Section(BaseModel):
    """A `Section` is an immutable table of settings. It is strict: `true` is no number, and unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _name_the_nearest_key(cls, data: Any) -> Any:
        """Replace each unknown key's value with a suggestion, which Pydantic then reports along with the key."""
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        return {key: value if key in known else suggest(key, known) for key, value in data.items()}

    def changed(self, **changes: Any) -> Self:
        """Return a copy with these fields replaced. The new values are not validated."""
        return self.model_copy(update=changes)

    def exactly_one(self, *keys: str) -> None:
        """Raise a fault unless exactly one of these keys is given."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            raise fault(f"give exactly one of {', '.join(keys)}; found {' and '.join(given) or 'none'}")


def fault(message: str) -> PydanticCustomError:
    """Return the error that a validator raises for a wrong value. The reader adds the file and the key."""
    return PydanticCustomError("thiele", "{message}", {"message": message})


def not_a_percentage(largest: float = 1) -> AfterValidator:
    """Return a validator that refuses a figure beyond `largest`, which is surely a percentage without its sign."""

    def checked(figure: float) -> float:
        """Return the figure, or raise a fault that shows how to write it as a fraction."""
        if abs(figure) > largest:
            raise fault(f"{figure:g} is more than {largest:.0%}; for {figure:g}% write {figure / 100:g}")
        return figure

    return AfterValidator(checked)


def _as_list(value: Any) -> Any:
    """Wrap a single value in a list."""
    return value if isinstance(value, list) else [value]


def _as_points(value: Any) -> Any:
    """Turn a single number into one point at year 0."""
    return value if isinstance(value, list) else [[0, value]] if type(value) in (int, float) else value


def _rising(points: list[list[float]]) -> list[list[float]]:
    """Return the points, or raise a fault unless they are [year, value] pairs with rising years."""
    if any(len(point) != 2 for point in points):
        raise fault("each point must be [year, value]")
    if any(earlier[0] >= later[0] for earlier, later in itertools.pairwise(points)):
        raise fault("the points' years must rise; put them in order")
    return points


Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0), not_a_percentage()]
Rate = Annotated[float, Field(gt=-1), not_a_percentage()]
Name = Annotated[str, Field(min_length=1)]
ByYear = Annotated[list[Item], Field(min_length=1), BeforeValidator(_as_list)]
"""A `ByYear` setting is one number, or a list by year whose last entry repeats."""
Points = Annotated[list[list[float]], Field(min_length=1), BeforeValidator(_as_points), AfterValidator(_rising)]
"""A `Points` setting is one number, or [year, value] points that are interpolated linearly and flat beyond the ends."""

_NameOrNumber = Name | Annotated[int, Field(ge=1)]


class FileReference(Section):
    """A file, with the sheet to read and the header or number (from 1) of the column that holds each of our names."""

    file: Name
    sheet: _NameOrNumber | None = None
    columns: dict[Name, _NameOrNumber] = {}

    def __str__(self) -> str:
        return self.file if self.sheet is None else f"{self.file}, sheet {self.sheet}"


AnyFile = Name | FileReference
"""The type of every key that names a file. `Inputs.read` takes it, and `read_table` applies its sheet and columns."""
