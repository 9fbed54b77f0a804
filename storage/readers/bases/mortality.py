"""Death rates and improvement scales, from XTbML or from a table by age."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from models.bases import mortality
from models.bases.mortality import AgeRates, Mortality, MortalitySettings
from models.errors import Findings
from models.time import DAYS_PER_YEAR
from storage.readers.files import File, Inputs
from storage.readers.tables import xtbml
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import read_numbers
from storage.readers.tables.table import Column, Table, simplified

_AGE = ("age", "x")
_DEATH_RATE = ("qx", "q(x)", "q_x", "q", "rate", "death_rate", "mortality", "mortality_rate")
_IMPROVEMENT = ("improvement", "scale", "rate")
# A lone column beside the ages may have any header, but for those of a life table's other functions.
_OTHER_FUNCTIONS = re.compile(r"(m|p|l|d|e|mu)_?\(?x\)?|mu|survival.*|force.*")
_SEXES = {"male": ("male", "males", "m"), "female": ("female", "females", "f"), "table": ()}
_LARGEST_IMPROVEMENT = 0.2


def read_mortality(settings: MortalitySettings, today: datetime.date, inputs: Inputs, findings: Findings) -> Mortality:
    if settings.makeham:
        return Mortality((settings.makeham,), settings.multiplier)
    own, tables, scales = Findings(), [], []
    for key, name in settings.files.items():
        with own.collecting():
            tables.append(_death_rates(inputs.read(name), key, settings.year, findings))
    for key, name in settings.improvement.files.items() if settings.improvement else ():
        with own.collecting():
            scales.append(_improvement(inputs.read(name), key))
    own.stop_if_faulty()
    if settings.improvement:
        years = _decimal_year(today) - settings.improvement.base_year
        sexes = range(max(len(tables), len(scales)))
        tables = [tables[sex % len(tables)].improved(scales[sex % len(scales)], years) for sex in sexes]
    return Mortality(tuple(tables), settings.multiplier)


def _decimal_year(date: datetime.date) -> float:
    return date.year + (date - datetime.date(date.year, 1, 1)).days / DAYS_PER_YEAR


def _death_rates(file: File, key: str, year: int | None, findings: Findings) -> mortality.Table:
    select = None
    if xtbml.is_xml(file):
        stored = xtbml.read(file)
        if "projection scale" in stored.content_type.lower():
            raise file.fault(
                f"holds improvement rates ({stored.title}), not death rates; name it under [mortality.improvement]"
            )
        if year is not None:
            findings.warn(f"{file.name}: is one table, so mortality.year picks nothing from it")
        ultimate, select, title = stored.ultimate, stored.select, stored.title
    else:
        ultimate, title = _rates_by_age(file, key, _DEATH_RATE, year)
    for rates in filter(None, (ultimate, select)):
        for place in np.argwhere((rates.rates < 0) | (rates.rates > 1)):
            raise file.fault(
                f"the rate at age {rates.first_age + place[0]} is {rates.rates[tuple(place)]:g}; "
                "death rates lie between 0 and 1, so divide any that are per hundred or per thousand"
            )
    last_age = ultimate.first_age + len(ultimate.rates) - 1
    if last_age >= 80 and ultimate.rates[-1] < ultimate.rates.max() / 2:
        raise file.fault(
            "its rates fall at the oldest ages, like an improvement scale's; name that under [mortality.improvement]"
        )
    if last_age < 100 and ultimate.rates[-1] < 1:
        findings.warn(f"{file.name}: ends at age {last_age}, so everybody is taken to die on turning {last_age + 1}")
    named = {sex for sex in ("male", "female") if {sex, f"{sex}s"} & set(re.findall(r"[a-z]+", title.lower()))}
    if key != "table" and len(named) == 1 and key not in named:
        findings.warn(f"{file.name}: is given as mortality.{key}, but its title says {named.pop()}")
    return mortality.Table(ultimate, select)


def _improvement(file: File, key: str) -> AgeRates:
    scale = xtbml.read(file).ultimate if xtbml.is_xml(file) else _rates_by_age(file, key, _IMPROVEMENT, None)[0]
    if np.abs(scale.rates).max() > _LARGEST_IMPROVEMENT:
        raise file.fault(
            f"has rates up to {np.abs(scale.rates).max():g}, which are death rates or percentages; "
            "an improvement of 1% a year is written 0.01"
        )
    return scale


def _rates_by_age(file: File, key: str, headers: tuple[str, ...], year: int | None) -> tuple[AgeRates, str]:
    table = read_table(file, (*_AGE, *headers, *_SEXES[key], "year"))
    ages = table.require(*_AGE)
    rates = table.find(*_SEXES[key], *headers) or _lone_column(table, ages, key, headers)
    table = _one_year(table, year)
    ages, rates = table.require(ages.header), table.require(rates.header)
    age, rate = read_numbers(table, replace(ages, cells=pc.utf8_rtrim(ages.text, "+")), rates)  # the last may be 110+

    order, findings = np.argsort(age, kind="stable"), RowByRow()
    gap = np.ones(len(age))
    gap[order[1:]] = np.diff(age[order])
    odd = (age % 1 != 0) | (age < 0) | (age > 200)
    table.report(findings, odd, ages.header, lambda row: f"{age[row]:g} is not a whole age from 0 to 200")
    table.report(findings, gap == 0, ages.header, lambda row: f"age {age[row]:g} appears twice; remove one")
    table.report(findings, gap > 1, ages.header, lambda row: f"age {age[row] - 1:g} is missing; every age needs a rate")
    advice = "is above 1; divide rates that are per hundred or per thousand"
    table.report(findings, rate > 1, rates.header, lambda row: f"{rate[row]:g} {advice}")
    findings.stop_if_faulty()
    return AgeRates(int(age.min()), rate[order]), " ".join(table.titles)


def _lone_column(table: Table, ages: Column, key: str, headers: tuple[str, ...]) -> Column:
    others = [column for column in table.columns if column is not ages]
    if len(others) > 1 and key == "table" and table.find(*_SEXES["male"]):
        raise table.fault("has a column for each sex; name the file twice, as male and as female")
    if len(others) == 1:
        header = simplified(others[0].header)
        if header in _IMPROVEMENT:
            raise table.fault("holds improvement rates, not death rates; name it under [mortality.improvement]")
        other_sex = key != "table" and header in _SEXES["male"] + _SEXES["female"]
        if others[0].matches(r"\d").any() and not (other_sex or _OTHER_FUNCTIONS.fullmatch(header)):
            return others[0]
    return table.require(headers[0], *_SEXES[key][:1])


def _one_year(table: Table, year: int | None) -> Table:
    column = table.find("year")
    if column is None:
        if year is not None:
            raise table.fault("has no column of years to pick from; remove mortality.year")
        return table
    (years,) = read_numbers(table, column)
    if year is None and len(set(years)) == 1:
        return table
    if year not in years:
        raise table.fault(f"holds life tables for {years.min():g} to {years.max():g}; pick one with mortality.year")
    return table.take(years == year)
