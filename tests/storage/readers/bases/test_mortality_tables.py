"""Life tables and improvement scales in the layouts in which they are published."""

import datetime
import math

import numpy as np
import pytest
from pytest import approx

from models.bases.mortality import MortalitySettings
from models.errors import Findings, InputError
from models.time import Timeline
from storage.readers.bases.mortality import read_mortality
from storage.readers.files import Inputs
from support import SHARED, needs_shared
from support.tables import workbook, xtbml, xtbml_of, xtbml_table

AGES = range(50, 111)
SELECTION = (0.5, 0.8)


def q(age):
    return round(0.004 * 1.09 ** (age - 50), 6)


def select_q(issue_age, year):
    return round(SELECTION[year] * q(issue_age + year), 7) if year < 2 else q(issue_age + year)


ULTIMATE = {age: q(age) for age in AGES}
SELECT = {age: {year + 1: select_q(age, year) for year in range(2)} for age in range(55, 66)}


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def by_age(header, rate, ages=AGES):
    return csv(header.split(","), *([age, *np.atleast_1d(rate(age)).tolist()] for age in ages))


class Basis:
    """Reads a basis from files' contents, and gives yearly death rates as a valuation would use them."""

    def __init__(self, folder):
        self.folder, self.findings = folder, Findings()

    def read(self, content, sexes=("table",), scale=None, base_year=2020, reference=None, **settings):
        for name, held in (("table", content), ("scale", scale or "")):
            (self.folder / name).write_bytes(held if isinstance(held, bytes) else held.encode())
        settings |= dict.fromkeys(sexes, {"file": "table"} | (reference or {}))
        if scale:
            settings["improvement"] = {"base_year": base_year} | dict.fromkeys(sexes, "scale")
        today = datetime.date(2026, 1, 1)
        self.mortality = read_mortality(MortalitySettings(**settings), today, Inputs(self.folder), self.findings)
        return self

    def rates(self, age=60.0, years=4, sex=0):
        return self.mortality.death_chances(np.array([sex]), np.array([age]), np.zeros(1), Timeline(years, 1))[0]

    @property
    def warnings(self):
        return " ".join(self.findings.warnings)


@pytest.fixture
def basis(tmp_path):
    return Basis(tmp_path)


def survivors(age):
    return 1e5 * math.prod(1 - q(younger) for younger in range(50, age))


def central(age):
    return -math.log(1 - q(age))


SAME_RATES = {
    "survivors": by_age("x,lx", survivors),
    "survivors beside years lived": by_age("x,Lx,lx", lambda age: (7, survivors(age))),
    "survivors in XTbML": xtbml({age: survivors(age) for age in AGES}, content="Life Table"),
    "central rates": by_age("age,mx", central),
    "central rates by their title": "Central death rates\n" + by_age("age,rate", central),
    "chances of survival": by_age("age,px", lambda age: 1 - q(age)),
    "qx before mx": by_age("age,mx,qx", lambda age: (0.5, q(age))),
    "zeros after the last age": by_age("age,qx", lambda age: q(age) * (age <= 110), range(50, 121)),
    "empty cells around the rates": by_age("age,qx", lambda age: q(age) if age in AGES else "", range(121)),
    "notes and units": by_age("Alter,qx", q).replace(",0", " Jahre,0") + "____\nQuelle: Amt\n",
    "XTbML padded with zeros": xtbml(ULTIMATE | {111: 0, 112: 0}),
}


@pytest.mark.parametrize("form", SAME_RATES)
def test_every_life_table_function_gives_the_same_death_rates(basis, form):
    assert basis.read(SAME_RATES[form]).rates() == approx([q(age) for age in range(60, 64)])
    assert basis.mortality.end_age(np.array([0])) == [110 if "survivors" in form else 111]
    assert not basis.warnings


@pytest.mark.parametrize(("header", "warning"), [("lx", ""), ("TH 00-02", "were read as survivors")])
def test_survivors_may_have_thousands_separators_and_any_header(basis, header, warning):
    assert basis.read(f'age,{header}\n60,"100,000"\n61,"90,000"\n62,900\n63,0\n').rates(years=2) == approx([0.1, 0.99])
    assert (warning in basis.warnings, bool(basis.warnings)) == (True, bool(warning))


@pytest.mark.parametrize("sheet", [3, "smoker"])
def test_a_select_table_is_picked_with_its_ultimate_rates(basis, sheet):
    others = xtbml_table(["Age", "Duration"], {60: {1: 0.5}}), xtbml_table(["Age"], dict.fromkeys(AGES, 0.5))
    smokers = xtbml_table(["Age", "Duration"], SELECT, "Smoker, ANB"), xtbml_table(["Age"], ULTIMATE, "Smoker")
    basis.read(xtbml_of(*others, *smokers), reference={"sheet": sheet})
    assert basis.rates() == approx([select_q(60, year) for year in range(4)])
    assert basis.rates(59.9)[0] == approx(select_q(60, 0))


def test_the_human_mortality_databases_rates_are_central(basis):
    rows = "".join(f"  2020  {age}  0.25  {1.5 if age < 109 else '.'}  0.5\n" for age in range(100, 111))
    basis.read(f"Atlantis, Death rates (period 1x1)\n\n  Year  Age  Female  Male  Total\n{rows}", ("male", "female"))
    assert [basis.rates(100, 1, sex)[0] for sex in (0, 1)] == approx([1 - math.exp(-1.5), 1 - math.exp(-0.25)])
    assert not basis.warnings


BOTH_SEXES = {
    "side by side": workbook(
        Table=[["Life tables"], ["Males", "", "", "", "Females"], ["age", "mx", "qx", "", "age", "mx", "qx"]]
        + [[age, 0.5, q(age), "", age, 0.5, q(age) / 2] for age in AGES]
    ),
    "a sheet each": workbook(
        Female=[["age", "qx"], *([age, q(age) / 2] for age in AGES)], Male=[["age", "qx"], *ULTIMATE.items()]
    ),
    "in the headers": by_age("age,qx_f,qx_m", lambda age: (q(age) / 2, q(age))),
    "in German": by_age("Alter,Frauen,Männer", lambda age: (q(age) / 2, q(age))),
    "in XTbML": xtbml_of(
        xtbml_table(["Age"], {age: q(age) / 2 for age in AGES}, "Female"), xtbml_table(["Age"], ULTIMATE, "Male")
    ),
    "rows each": csv(["sex", "age", "qx"], *([s, age, q(age) / k] for s, k in (("F", 2), ("M", 1)) for age in AGES)),
}


@pytest.mark.parametrize("form", BOTH_SEXES)
def test_each_sex_takes_its_own_rates(basis, form):
    basis.read(BOTH_SEXES[form], ("male", "female"))
    assert [basis.rates(sex=sex)[0] for sex in (0, 1)] == approx([q(60), q(60) / 2])
    assert not basis.warnings


def at_issue(age):
    return [select_q(age, year) for year in range(3)]


def attained(age):
    return [select_q(age - year, year) for year in range(3)]


SELECT_TABLES = {
    "attained ages": by_age("Age,0,1,2", attained),
    "issue ages": by_age("issue_age,1,2,ultimate", at_issue),
    "notation by issue age": by_age("x,q[x],q[x]+1,qx+2", at_issue),
    "notation by attained age": by_age("x,q[x],q[x-1]+1,qx", attained),
    "the formulae book": by_age("Age x,Duration 0,Duration 1,Durations 2+", attained),
    "long": csv(["issue_age", "duration", "qx"], *([a, y + 1, select_q(a, y)] for a in AGES for y in range(3))),
    "XTbML": xtbml(ULTIMATE, SELECT),
    "the CMI's": xtbml_of(xtbml_table(["Age", "Duration"], SELECT), xtbml_table(["Age", "Duration"], ULTIMATE)),
    "the CMI's by attained age": xtbml_of(
        xtbml_table(["Age", "Duration"], {a: dict(enumerate(attained(a)[:2], 1)) for a in AGES}, "values of q[x-t]+t"),
        xtbml_table(["Age", "Duration"], ULTIMATE),
    ),
}


@pytest.mark.parametrize("form", SELECT_TABLES)
def test_a_new_policy_takes_the_select_rates_of_its_issue_age(basis, form):
    assert basis.read(SELECT_TABLES[form]).rates() == approx([select_q(60, year) for year in range(4)])
    assert ("by attained age" in basis.warnings) == (form in ("attained ages", "the formulae book"))


def test_a_select_period_of_one_year_may_be_a_table_by_age(basis):
    first_year = xtbml_table(["Age"], {age: q(age) / 2 for age in AGES}, "Minimum Select Age: 50")
    assert basis.read(xtbml_of(first_year, xtbml_table(["Age"], ULTIMATE))).rates(years=2) == approx([q(60) / 2, q(61)])


@pytest.mark.parametrize(
    ("name", "settings", "issue_age"),
    [("T, ANB", {}, 60), ("Age Nearest Birthday", {}, 60), ("T, ALB", {}, 59), ("T", {"age_basis": "nearest"}, 60)],
)
def test_the_issue_age_is_counted_as_the_table_counts_it(basis, name, settings, issue_age):
    basis.read(xtbml(ULTIMATE, SELECT, name=name), **settings)
    assert basis.rates(59.6, 2) == approx([select_q(issue_age, 0), select_q(issue_age, 1)])
    assert basis.rates(59.4, 1) == approx([select_q(59, 0)])


def test_ultimate_rates_labelled_by_issue_age_serve_the_attained_age(basis):
    select = {age: {year + 1: 0.9 * q(age + year) for year in range(15)} for age in range(50, 56)}
    basis.read(xtbml({age: q(age + 15) for age in range(50, 96)}, select))
    assert basis.rates(50, 17)[-3:] == approx([0.9 * q(64), q(65), q(66)])
    assert "labelled by issue age" in basis.warnings


SEVERAL = xtbml_of(*(xtbml_table(["Age"], {60: rate}, who) for who, rate in (("Employee", 0.1), ("Retiree", 0.2))))


@pytest.mark.parametrize("sheet", [2, "retiree"])
def test_one_of_several_tables_is_picked(basis, sheet):
    assert basis.read(SEVERAL, reference={"sheet": sheet}).rates(years=1) == approx([0.2])


def by_year(cells):
    """Return rates by age and then year as XTbML, as a wide table and as a long one."""
    years = list(cells[60])
    return {
        "XTbML": lambda content: xtbml_of(xtbml_table(["Age", "Year"], cells), content=content),
        "wide": lambda _: csv(["age", *years], *([age, *rates.values()] for age, rates in cells.items())),
        "long": lambda _: csv(["year", "age", "rate"], *([y, age, cells[age][y]] for age in cells for y in years)),
    }


PROJECTED = {age: {year: q(age) * (1 - (year - 2025) / 10) for year in range(2025, 2029)} for age in AGES}
SCALE = {age: {year: (age - 55 + year - 2024) / 1000 for year in range(2024, 2029)} for age in range(60, 63)}


@pytest.mark.parametrize("form", by_year(PROJECTED))
def test_rates_by_year_follow_the_life_unless_a_year_is_picked(basis, form):
    content = by_year(PROJECTED)[form]("Generational Mortality")
    assert basis.read(content).rates() == approx([0.9 * q(60), 0.8 * q(61), 0.7 * q(62), 0.7 * q(63)])
    assert "the calendar year in which it is reached" in basis.warnings
    assert basis.read(content, year=2027).rates() == approx([0.8 * q(age) for age in range(60, 64)])


@pytest.mark.parametrize("form", by_year(SCALE))
@pytest.mark.parametrize("base_year", [2020, 2025, 2027])
def test_a_scale_by_year_compounds_from_the_base_year(basis, form, base_year):
    def factor(age, year):
        def through(last):
            return math.prod(1 - SCALE[min(age, 62)][min(max(y, 2024), 2028)] for y in range(2001, last + 1))

        return through(year) / through(base_year)

    basis.read(by_age("age,qx", q), scale=by_year(SCALE)[form]("Projection Scale"), base_year=base_year)
    assert basis.rates(years=6) == approx([q(60 + n) * factor(60 + n, 2026 + n) for n in range(6)])


def test_a_scale_that_is_the_same_every_year_is_a_scale_by_age(basis):
    steady = by_year({age: dict.fromkeys(range(2024, 2029), 0.02) for age in (60, 61)})["wide"]("")
    expected = basis.read(by_age("age,qx", q), scale="age,improvement\n60,0.02\n", base_year=2019.5).rates(60.3, 9)
    assert basis.read(by_age("age,qx", q), scale=steady, base_year=2019.5).rates(60.3, 9) == approx(expected)


def test_a_trend_is_a_force_of_improvement(basis):
    assert basis.read(by_age("age,qx", q), scale="age,trend\n60,0.03\n").rates(years=1) == approx(
        q(60) * math.exp(-0.18)
    )


LOW = dict.fromkeys(range(60, 70), 0.01)
REFUSED = {
    "holds Termination Voluntary (Test)": {"content": xtbml(LOW, content="Termination Voluntary")},
    "holds Selection Factors": {"content": xtbml(ULTIMATE, SELECT, content="Selection Factors")},
    "holds Mortality Factors": {"content": xtbml(LOW, content="Mortality Factors")},
    "2: disability": {"content": by_age("age,disability", q)},
    "holds ADB, AD&D": {"content": xtbml(LOW, content="ADB, AD&amp;D")},
    "holds Claim Incidence": {"content": "Content Type:,Claim Incidence\n\n" + by_age("Row\\Column,1", q)},
    "holds 'Remarriage Table'": {"content": xtbml(LOW, name="Remarriage Table")},
    "holds factors": {"content": xtbml(dict.fromkeys(AGES, 0.8), name="Adjustment Factors")},
    "holds 'lapse rate'": {"content": by_age("age,lapse_rate", lambda _: 0.05)},
    "like chances of survival": {"content": by_age("age,rate", lambda age: 1 - q(age))},
    "which are death rates, and no improvement scale": {"content": xtbml(ULTIMATE), "scale": xtbml(LOW)},
    "which are death rates, not improvements": {"content": xtbml(ULTIMATE), "scale": by_age("age,qx", LOW.get, LOW)},
    "has no rate for age 60 in 2025": {"content": xtbml(ULTIMATE), "scale": "age,2024,2026\n60,0.01,0.01\n"},
    "declares entities": {"content": '<!DOCTYPE a [<!ENTITY b "c">]>' + xtbml(ULTIMATE)},
    "lx can neither rise": {"content": "x,lx\n60,100\n61,101\n"},
    "1: by age (Employee); 2: by age (Retiree); pick one": {"content": SEVERAL},
    "sheet 3 picks 0 tables": {"content": SEVERAL, "reference": {"sheet": 3}},
    "columns.qz is not a column that is read here": {"content": "a,b\n1,1\n", "reference": {"columns": {"qz": 2}}},
    "2: First / qx; 3: Second / qx": {"content": ",First,Second\nage,qx,qx\n60,0.1,0.2\n"},
    "may be issue ages": {"content": "age,1,2\n60,0.001,0.02\n"},
    "every issue age needs a rate": {"content": "issue_age,1,2\n55,0.01,0.02\n60,0.01,0.02\n"},
    "projected by calendar year already": {"content": by_year(PROJECTED)["wide"](""), "scale": "age,scale\n60,0.01\n"},
    "holds life tables for 2025 to 2028": {"content": by_year(PROJECTED)["wide"](""), "year": 2030},
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_table_of_another_kind_is_refused_with_what_it_holds(basis, words):
    with pytest.raises(InputError) as raised:
        basis.read(**REFUSED[words])
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("words", "files"),
    [
        ("the rate is 0 at 10 ages from 50 to 59", {"content": by_age("age,qx", lambda age: q(age) * (age >= 60))}),
        ("ends at age 75", {"content": by_age("age,qx", lambda age: q(age) * (age <= 75))}),
        ("by age next birthday", {"content": xtbml(ULTIMATE, name="Age Next Birthday")}),
        ("First name no year", {"content": by_age("age,First,1,2", lambda age: [q(age)] * 3)}),
        ("mostly negative", {"content": xtbml(ULTIMATE), "scale": "age,improvement\n60,-0.01\n"}),
        ("like death rates", {"content": xtbml(ULTIMATE), "scale": by_age("age,rate", q, range(50, 80))}),
        ("is marked as mx", {"content": by_age("age,mx", central), "reference": {"columns": {"qx": 2}}}),
    ],
)
def test_a_doubtful_table_gets_a_warning(basis, words, files):
    assert words in basis.read(**files).warnings


@needs_shared
@pytest.mark.parametrize(("column", "trend", "end_age"), [(12, 10, 122), (8, 6, 121)])
def test_dav_2004_r_is_read_as_published(column, trend, end_age):
    names = "Germany_Annuities_DAV2004R.csv", "Germany_Annuities_DAV2004R_Trends.csv"
    folder, findings = SHARED / "data/mortality", Findings()
    rates, trends = (np.loadtxt(folder / name, delimiter=",", skiprows=4, encoding="utf-8") for name in names)

    def sexes(file, ours, male):
        return {sex: {"file": file, "columns": {ours: male + n}} for n, sex in enumerate(("male", "female"))}

    improvement = {"base_year": 1999} | sexes(names[1], "trend", trend)
    settings = MortalitySettings(**sexes(names[0], "qx", column), improvement=improvement)
    mortality = read_mortality(settings, datetime.date(2026, 1, 1), Inputs(folder), findings)
    chances = mortality.death_chances(np.arange(2), np.full(2, 65.0), np.zeros(2), Timeline(1, 1))[:, 0]
    assert chances == approx(rates[65, column - 1 : column + 1] * np.exp(-27 * trends[65, trend - 1 : trend + 1]))
    assert (mortality.end_age(np.arange(2)).tolist(), findings.warnings) == ([end_age] * 2, [])


@pytest.mark.parametrize("header", ["Central death rate", "central_mortality_rate", "Central death rates (mx)", "nMx"])
def test_a_header_that_says_central_rates_is_believed(basis, header):
    assert basis.read(by_age(f"age,{header}", q)).rates(years=1) == approx([1 - math.exp(-q(60))])


@pytest.mark.parametrize("header", ["Improvement rate", "Mortality improvement", "Retirement", "Accidental death rate"])
def test_a_lone_column_of_another_kind_is_refused(basis, header):
    with pytest.raises(InputError, match=r"holds improvement rates|no single column of qx"):
        basis.read(by_age(f"age,{header}", q))


@pytest.mark.parametrize("header", ["Age (years)", "Exact age"])
def test_ages_may_be_intervals_of_one_year(basis, header):
    rows = [(f"{age}–{age + 1}", q(age)) for age in range(50, 100)]
    assert basis.read(csv((header, "qx"), *rows, ("100 and over", 1))).rates(years=2) == approx([q(60), q(61)])
    with pytest.raises(InputError, match="age 54 is missing"):
        basis.read(csv((header, "qx"), ("50-54", 0.02), ("55-59", 0.03)))


def test_a_title_may_spell_the_age_basis_with_points(basis):
    assert basis.read("Insured lives (A.N.B.)\n" + by_age("age,qx", q)).mortality.laws[0].nearest_birthday
