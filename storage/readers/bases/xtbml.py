"""Read XTbML, the Society of Actuaries' XML format for tables of rates."""

import itertools
import re
from dataclasses import dataclass, replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from kernels.arrays import Floats, Integers
from models.bases.mortality import AgeRates
from storage.readers.bases import published
from storage.readers.bases.published import FIRST_YEAR, LAST_YEAR, OLDEST, PublishedRates
from storage.readers.files import File

_PICK = "pick one by its number, as { file = ..., sheet = 1 }"


@dataclass(frozen=True)
class _Part:
    """One `<Table>` element. A file has several for select and ultimate rates, or for different groups of lives."""

    element: Element
    description: str
    axes: tuple[str, ...]

    @classmethod
    def of(cls, element: Element) -> "_Part":
        """Read a table's description and the names of its axes."""
        names = (axis.findtext("AxisName", "").strip().lower() for axis in element.iter("AxisDef"))
        axes = tuple("duration" if name == "duation" else name for name in names)  # misspelt in a 2008 VBT table
        return cls(element, " ".join(element.findtext("MetaData/TableDescription", "").split()), axes)

    @property
    def is_nested(self) -> bool:
        """Whether the values run along two axes. The CMI's ultimate rates declare a second axis that they lack."""
        return self.element.find("Values/Axis[@t]") is not None

    @property
    def is_by_age(self) -> bool:
        """Whether there is one value for each age."""
        return self.axes == ("age",) or (self.axes == ("age", "duration") and not self.is_nested)

    @property
    def may_be_select(self) -> bool:
        """Whether the values are by age and duration, or are described as the select rates of the first year."""
        return self.axes == ("age", "duration") or (self.is_by_age and "select" in self.description.lower())


class Document:
    """An XTbML file, whose classification can be checked before its rates are read."""

    def __init__(self, file: File) -> None:
        self._file = file
        text = file.utf8().decode().lstrip()
        if "<!ENTITY" in text:  # entities can expand without limit, and XTbML has none
            raise file.fault("is XML that declares entities, which XTbML does not; download the table again")
        try:
            root = ElementTree.fromstring(text)
        except ParseError as error:
            raise file.fault(f"is not valid XML ({error}); download the table again") from None
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        self.name, self.content_type, self._description = (
            " ".join(root.findtext(f"ContentClassification/{tag}", "").split())
            for tag in ("TableName", "ContentType", "TableDescription")
        )
        self._parts = [_Part.of(element) for element in root.findall("Table")]
        if not self._parts:
            raise file.fault("holds XML or a web page with no XTbML table in it; download the table again")
        if file.columns:
            raise file.fault("is XTbML, which has no columns to pick; remove the key columns")

    def rates(self, sex: str) -> PublishedRates:
        """Return the table that the file's reference picks, or else the only one for `sex`, with any select rates."""
        *select, last = parts = self._picked(sex)
        if any((part.element.findtext("MetaData/ScalingFactor") or "0").strip() not in ("0", "0.0") for part in parts):
            raise self._file.fault("has a ScalingFactor other than 0; give the rates as plain chances")
        if last.is_by_age and all(part.may_be_select for part in select):
            rates = self._by_age(last)
        elif not select and set(last.axes) == {"age", "year"} and last.is_nested:
            rates = self._by_age_and_year(last)
        else:
            advice = _PICK if len(parts) > 1 else "give rates by age, by age and year, or select and then ultimate"
            raise self._file.fault(f"holds {self._contents()}; {advice}")
        descriptions = [self.name, last.description, self._description, *(part.description for part in select)]
        title = ". ".join(filter(None, dict.fromkeys(descriptions)))
        named = published.sex_named_in(self.name) or published.sex_named_in(last.description)
        found = PublishedRates(self._file.name, title, rates, content_type=self.content_type, sex=named)
        return replace(found, select=self._select(select)) if select else found

    def _contents(self) -> str:
        """Return the file's name for itself and a numbered list of its tables."""
        tables = (
            f"{number}: by {' and '.join(part.axes)}" + (f" ({part.description[:110]})" if part.description else "")
            for number, part in enumerate(self._parts, 1)
        )
        return f"{self.name!r} in XTbML, with the table{'s' * (len(self._parts) > 1)} {'; '.join(tables)}"

    def _picked(self, sex: str) -> list[_Part]:
        """Return the table that `sheet` picks by its number or by words of its description, or else those of `sex`.

        A select table comes with the ultimate rates that follow it.
        """
        if (sheet := self._file.sheet) is None:
            sexes = [published.sex_named_in(part.description) for part in self._parts]
            own = [part for part, named in zip(self._parts, sexes, strict=True) if named == sex]
            return own if own and all(sexes) else self._parts
        if isinstance(sheet, int) or sheet.isdecimal():
            picked = [part for number, part in enumerate(self._parts, 1) if str(number) == str(sheet)]
        else:
            picked = [part for part in self._parts if re.search(rf"(?i)\b{re.escape(sheet)}(?!\w)", part.description)]
        for select, ultimate in itertools.pairwise(self._parts):
            if picked in ([select], [select, ultimate]) and select.is_nested and select.may_be_select:
                return [select, ultimate]
        if len(picked) != 1:
            raise self._file.fault(f"sheet {sheet!r} picks {len(picked)} tables. It holds {self._contents()}; {_PICK}")
        return picked

    def _by_age(self, part: _Part) -> AgeRates:
        _, ages, values = self._cells(part)
        return published.by_age(self._within(ages, "age", 0, OLDEST), values)

    def _by_age_and_year(self, part: _Part) -> AgeRates:
        outer, inner, values = self._cells(part)
        ages, years = (inner, outer) if outer.min() >= FIRST_YEAR else (outer, inner)  # some axes are misnamed
        ages, years = self._within(ages, "age", 0, OLDEST), self._within(years, "year", FIRST_YEAR, LAST_YEAR)
        return published.by_age_and_year(ages, years, values)

    def _select(self, parts: list[_Part]) -> AgeRates | None:
        """Return the select rates by issue age, whether the file labels them by that or by attained age."""
        cells = []
        for part in parts:
            outer, inner, values = self._cells(part)
            ages, durations = (outer, inner - min(inner.min(), 1)) if part.is_nested else (inner, outer)
            ages, durations = self._within(ages, "issue age", 0, OLDEST), self._within(durations, "duration", 0, OLDEST)
            by_attained_age = "[x-t]" in part.description.replace(" ", "")
            cells.append((ages - durations if by_attained_age else ages, durations, values))
        ages, durations, values = map(np.concatenate, zip(*cells, strict=True))
        if len(set(zip(ages, durations, strict=True))) < len(ages):
            raise self._file.fault(f"holds {self._contents()}; {_PICK}")
        return published.select_rates(ages, durations, values)

    def _cells(self, part: _Part) -> tuple[Integers, Integers, Floats]:
        """Return each filled cell's label on the outer axis (0 if there is none), its own label, and its value."""
        cells: dict[tuple[int, int], float] = {}
        nested = part.is_nested
        for axis in part.element.findall("Values/Axis"):
            outer = self._label(axis) if nested else 0
            for entry in axis.iter("Y"):
                if text := (entry.text or "").strip():
                    inner = self._label(entry)
                    place = f"{part.axes[0]} {outer}, {part.axes[-1]} {inner}" if nested else f"age {inner}"
                    if (outer, inner) in cells:
                        raise self._file.fault(f"{place} appears twice; remove one")
                    cells[outer, inner] = self._number(text, place)
        if not cells:
            raise self._file.fault(f"holds no rates in {self._contents()}")
        labels = np.array(list(cells))
        return labels[:, 0], labels[:, 1], np.array(list(cells.values()))

    def _number(self, text: str, place: str) -> float:
        """Return a cell's value, or raise `InputError` unless it is a finite number."""
        try:
            if np.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        raise self._file.fault(f"{place}: {text!r} is not a number")

    def _label(self, element: Element) -> int:
        """Return the whole age, duration or year that labels an element."""
        text = element.get("t", "").strip()
        if not re.fullmatch(r"[0-9]{1,9}", text):
            raise self._file.fault(f"the label {text[:20]!r} is not a whole age, duration or year")
        return int(text)

    def _within(self, labels: Integers, axis: str, lowest: int, highest: int) -> Integers:
        """Return the labels, or raise `InputError` if one cannot be what its axis is called."""
        for label in labels[(labels < lowest) | (labels > highest)][:1]:
            raise self._file.fault(f"{axis} {label} is not from {lowest} to {highest}. It holds {self._contents()}")
        return labels
