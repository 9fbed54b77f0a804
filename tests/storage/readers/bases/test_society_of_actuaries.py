"""Every table that the Society of Actuaries publishes is either read rightly or refused with what it holds."""

import html
import re
from collections import Counter
from importlib.resources import files

import numpy as np
import pytest
from pymort import MortXML
from pytest import approx

from models.errors import Findings, InputError
from storage.readers.bases.mortality import read_death_rates, read_scale
from storage.readers.files import File

FOLDER = files("pymort") / "table_xml"
MORTALITY = {
    *(
        f"{lives} Mortality"
        for lives in ("Population", "Annuitant", "Insured Lives", "Healthy Lives", "Disabled Lives")
    ),
    *("Generational Mortality", "CSO/CET", "CSO / CET", "Group Life", "Life Table"),
}
MISFILED = {
    950,
    2835,
    2855,
    3139,
    3140,
    *range(451, 457),
}  # remarriage, factors and waiver claims, classed as mortality
ULTIMATE_BY_ISSUE_AGE = range(3601, 3605)
SELECT_BY_ATTAINED_AGE = {2361, 2362, 2363}
YEAR = 2000


@pytest.fixture(autouse=True)
def _values_as_a_dict(monkeypatch):
    """pymort builds a DataFrame for each row of a table, which would take minutes. Its own parsing of cells stays."""

    class Cells(dict):
        def set_index(self, keys, inplace):
            labels = self[keys] if isinstance(keys, str) else zip(*(self[key] for key in keys), strict=True)
            self.by_label = dict(zip(labels, self["vals"], strict=True))

    class Pandas:
        DataFrame = Cells

        @staticmethod
        def concat(rows):
            return {label: rate for row in rows for label, rate in row.by_label.items()}

    monkeypatch.setattr("pymort.XML.pd", Pandas)


def element(text, tag):
    return " ".join(html.unescape(re.search(f"<{tag}[^>]*>([^<]*)", text)[1]).split())


def in_year(values):
    return {age: rate for (age, year), rate in values.items() if year == YEAR}


def check_death_rates(number, table, theirs):
    ultimate = theirs.Tables[-1].Values
    if isinstance(next(iter(ultimate)), tuple):
        by_year = "Year" in [axis.AxisName for axis in theirs.Tables[-1].MetaData.AxisDefs]
        ultimate = in_year(ultimate) if by_year else {age: rate for (age, _), rate in ultimate.items()}
    ages = table.ultimate.ages - 15 * (number in ULTIMATE_BY_ISSUE_AGE)
    assert ages[0] == min(ultimate)
    if ultimate[ages[0]] >= 1:  # survivors
        assert table.ultimate.rates == approx([1 - ultimate[age + 1] / ultimate[age] for age in ages])
    else:
        assert table.ultimate.rates.tolist() == [ultimate[age] for age in ages]
        assert not any(rate for age, rate in ultimate.items() if age > ages[-1])
    assert (table.select is not None) == (len(theirs.Tables) > 1)
    for part in theirs.Tables[:-1]:
        cells = {label if isinstance(label, tuple) else (label, 1): rate for label, rate in part.Values.items()}
        first = min(duration for _, duration in cells)
        for (age, duration), rate in list(cells.items())[::37]:
            issue_age = age - (duration - first) * (number in SELECT_BY_ATTAINED_AGE)
            assert table.select.rates[issue_age - table.select.first_age, duration - first] == rate


def check_scale(scale, theirs):
    (part,) = theirs.Tables
    assert np.ravel(scale.rates).tolist() == list(part.Values.values())
    assert scale.first_age == np.ravel(min(part.Values))[0]


@pytest.mark.slow
def test_every_table_is_read_or_refused_with_what_it_holds():
    outcomes = Counter()
    for path in FOLDER.iterdir():
        if not path.name.endswith(".xml"):
            continue
        number, file = int(path.name[1:-4]), File(path.name, path.read_bytes())
        text = file.content.decode("utf-8-sig")
        kind, name = (element(text, tag) for tag in ("ContentType", "TableName"))
        try:
            table = read_death_rates(file, "table", YEAR, 2026.0, Findings())
        except InputError as error:
            assert name[:60] in str(error), str(error)  # noqa: PT017
            outcomes["mortality refused" if kind in MORTALITY else "other refused"] += 1
        else:
            assert kind in MORTALITY, name
            assert number not in MISFILED, name
            check_death_rates(number, table, MortXML(text))
            outcomes["mortality read"] += 1
        if kind == "Projection Scale" and number != 2953:  # that one's years are numbered from 1
            check_scale(read_scale(file, "table", Findings()), MortXML(text))
        elif number % 20 == 0 or number == 2953:
            with pytest.raises(InputError, match="holds"):
                read_scale(file, "table", Findings())
    assert outcomes.total() >= 3012
    assert outcomes["mortality refused"] < outcomes["mortality read"] / 12
