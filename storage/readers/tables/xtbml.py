"""The Society of Actuaries' XML format for tables of rates."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from models.bases.mortality import AgeRates
from storage.readers.files import File

_OLDEST = 200


@dataclass(frozen=True)
class XTbML:
    title: str
    content_type: str
    ultimate: AgeRates
    select: AgeRates | None


def is_xml(file: File) -> bool:
    return file.content[:64].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def read(file: File) -> XTbML:
    try:
        root = ElementTree.fromstring(file.utf8().decode().lstrip())
    except (ParseError, DefusedXmlException) as error:
        raise file.fault(f"is not valid XML ({error}); download the table again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    tables = root.findall("Table")
    axes = [[axis.findtext("AxisName", "").strip().lower() for axis in table.iter("AxisDef")] for table in tables]
    if axes not in ([["age"]], [["age", "duration"], ["age"]]):
        found = "; ".join(" and ".join(names) for names in axes) or "none"
        raise file.fault(f"must be XTbML with rates by age, or select and then ultimate rates; its tables: {found}")
    if any((table.findtext("MetaData/ScalingFactor") or "0").strip() not in ("0", "0.0") for table in tables):
        raise file.fault("has a ScalingFactor other than 0; give the rates as plain chances")
    return XTbML(
        root.findtext("ContentClassification/TableName", "").strip(),
        root.findtext("ContentClassification/ContentType", "").strip(),
        _ultimate(file, tables[-1]),
        _select(file, tables[0]) if len(tables) > 1 else None,
    )


def _ultimate(file: File, table: Element) -> AgeRates:
    rates = _rates(file, table, "age")
    if not rates:
        raise file.fault("holds no rates")
    ages = range(min(rates), max(rates) + 1)
    if missing := [age for age in ages if age not in rates]:
        raise file.fault(f"has no rate for age {missing[0]}; every age from the first to the last needs one")
    return AgeRates(ages[0], np.array([rates[age] for age in ages]))


def _select(file: File, table: Element) -> AgeRates:
    by_issue_age = {
        _whole(file, axis, "issue age"): _rates(file, axis, f"issue age {axis.get('t')}, duration")
        for axis in table.findall("Values/Axis")
    }
    if len(by_issue_age) < len(table.findall("Values/Axis")):
        raise file.fault("an issue age appears twice among the select rates; remove one")
    durations = {duration for rates in by_issue_age.values() for duration in rates}
    if not durations:
        raise file.fault("holds no select rates")
    ages, years = range(min(by_issue_age), max(by_issue_age) + 1), range(min(*durations, 1), max(durations) + 1)
    select = [[by_issue_age.get(age, {}).get(year, np.nan) for year in years] for age in ages]
    return AgeRates(ages[0], np.array(select))


def _rates(file: File, parent: Element, axis: str) -> dict[int, float]:
    rates = {}
    for entry in parent.iter("Y"):
        if text := (entry.text or "").strip():
            place = _whole(file, entry, axis)
            if place in rates:
                raise file.fault(f"{axis} {place} appears twice; remove one")
            try:
                rates[place] = float(text)
            except ValueError:
                rates[place] = np.nan
            if not np.isfinite(rates[place]):
                raise file.fault(f"{axis} {place}: {text!r} is not a number")
    return rates


def _whole(file: File, element: Element, axis: str) -> int:
    text = element.get("t", "").strip()
    if not (text.isdecimal() and float(text) <= _OLDEST):
        raise file.fault(f"{axis} {text!r} is not a whole number from 0 to {_OLDEST}")
    return int(text)
