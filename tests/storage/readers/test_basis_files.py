"""Mortality tables and curves."""

import pytest

import thiele
from models.errors import InputError
from support import write_run
from support.tables import workbook, xtbml

RATES = {60: 0.01, 61: 0.02, 62: 1.0}
SCALE = {age: 0.01 if age < 100 else 0.0 for age in range(106)}
TABLE = {"mortality": {"table": "file"}}
BY_SEX = {"mortality": {"male": "file", "female": "file"}}
CURVE = {"rates": {"curve": "file"}}
YEARS = "Atlantis, Females\n\n  Year   Age    mx    qx\n" + "".join(
    f"  {year}  {age:>4}  0.5  {rate}\n" for year, rate in ((2000, 0.3), (2001, 0.2)) for age in ("60", "61", "62+")
)


def by_age(header, rates):
    return f"age,{header}\n" + "".join(f"{age},{rate}\n" for age, rate in rates.items())


def eiopa(date="30_09_2026"):
    def sheet(added):
        top = [[], ["", "Main menu", "Euro", "Czech Republic"], ["", "", f"EUR_{date}_SWP", f"CZK_{date}_SWP"]]
        return [*top, *[[]] * 7, *(["", year, year / 64 + added, year / 32 + added] for year in (1, 2))]

    return workbook(RFR_spot_no_VA=sheet(0), RFR_spot_with_VA=sheet(1 / 128))


@pytest.fixture
def read_with(tmp_path):
    def read(content, sections, rows=({"sex": "M"},)):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return thiele.read_run(write_run(tmp_path, rows, **sections))

    return read


@pytest.mark.parametrize(
    "content",
    [
        by_age("qx", RATES),
        by_age("DAV 2008 T", RATES),
        "Mortality rate by age\nAge;q(x)\n62+;1\n61;2%\n60;0,01\n",
        xtbml(RATES),
        xtbml(RATES).encode("utf-16"),
    ],
    ids=range(5),
)
def test_death_rates_are_read(read_with, content):
    (law,) = read_with(content, TABLE).assumptions.mortality.laws
    assert (law.ultimate.first_age, law.ultimate.rates.tolist()) == (60, [0.01, 0.02, 1])


def test_a_column_is_picked_for_each_sex(read_with):
    laws = read_with("age,female,male\n60,0.1,0.2\n", BY_SEX).assumptions.mortality.laws
    assert [law.ultimate.rates[0] for law in laws] == [0.2, 0.1]


def test_a_year_is_picked_from_aligned_columns(read_with):
    run = read_with(YEARS, {"mortality": BY_SEX["mortality"] | {"year": 2001}})
    assert run.assumptions.mortality.laws[0].ultimate.rates.tolist() == [0.2] * 3
    assert "file: is given as mortality.male, but its title says female" in run.warnings
    assert "ends at age 62" in run.warnings[0]


def test_below_the_ultimate_ages_only_select_rates_will_do(read_with):
    select = {57: {1: 0.001, 2: 0.002}, 58: {1: 0.003, 2: 0.004}, 59: {2: 0.005}}
    covered = {(58, 0, 9): True, (59.5, 1, 9): True, (57, 0, 2): True, (60, 30, 9): True}
    covered |= {(57, 0, 9): False, (58, 5, 9): False, (59, 0, 9): False}
    run = read_with(xtbml(RATES, select), TABLE, [{}] * len(covered))
    run.book.age[:], run.book.duration[:], run.book.term[:] = zip(*covered, strict=True)
    assert run.assumptions.mortality.laws[0].select.rates[1].tolist() == [0.003, 0.004]
    assert (~run.assumptions.mortality.outside_select_rates(run.book)).tolist() == list(covered.values())


@pytest.mark.parametrize(
    "content", ["maturity,spot\n2,0.02\n0,0\n1,-0.01\n", "Spot rate by term\nTerm;Rate\n1;-1%\n2;2%"]
)
def test_spot_rates_are_read(read_with, content):
    curve = read_with(content, CURVE).assumptions.curve
    assert (curve.maturities.tolist(), curve.spots.tolist()) == ([1, 2], [-0.01, 0.02])


@pytest.mark.parametrize("adjusted", [False, True])
def test_a_country_is_picked_from_an_eiopa_workbook(read_with, adjusted):
    run = read_with(
        eiopa(), {"rates": {"curve": "file", "country": "czech_republic", "volatility_adjustment": adjusted}}
    )
    assert run.assumptions.curve.spots.tolist() == [year / 32 + adjusted / 128 for year in (1, 2)]
    assert not run.warnings


def test_a_curve_of_another_date_gets_a_warning(read_with):
    (warning,) = read_with(eiopa("30_06_2026"), {"rates": {"curve": "file", "country": "Euro"}}).warnings
    assert "dated 2026-06-30, but the valuation date is 2026-09-30" in warning


REFUSED = {
    "age 60 is below the mortality table's first, 61": (by_age("qx", {61: 1}), TABLE),
    "row 3, column age: age 61 is missing": (by_age("qx", {60: 0.1, 62: 1}), TABLE),
    "age 60 appears twice": ("age,qx\n60,0.1\n60,0.2\n", TABLE),
    "per thousand": (by_age("qx", {60: 5.2}), TABLE),
    "is -0.1": (by_age("qx", {60: -0.1}), TABLE),
    "1: age; 2: ex": (by_age("ex", RATES), TABLE),
    "no single column of qx for male lives": (by_age("female", RATES), BY_SEX),
    "name the file twice": ("age,male,female\n60,0.1,0.2\n", TABLE),
    "2000 to 2001; pick one with mortality.year": (YEARS, TABLE),
    "holds improvement rates, not death rates": (by_age("improvement", RATES), TABLE),
    "like an improvement scale's": (by_age("rate", SCALE), TABLE),
    "holds improvement rates (Test)": (xtbml(SCALE, content="Projection Scale"), TABLE),
    "which are death rates": (
        xtbml(RATES),
        {"mortality": {"table": "file", "improvement": {"table": "file", "base_year": 2012}}},
    ),
    "has no rate for age 61": (xtbml({60: 0.1, 62: 1}), TABLE),
    "age 60: 'n/a' is not a number": (xtbml({60: "n/a"}), TABLE),
    "is not valid XML": (xtbml(RATES)[:-5], TABLE),
    "write 0.025 or 2.5%": ("maturity,spot\n1,2.5\n", CURVE),
    "1 appears twice": ("maturity,spot\n1,0.01\n1,0.02\n", CURVE),
    "pick one with rates.country. Known: Euro, Czech Republic": (eiopa(), CURVE),
    "did you mean 'Euro'": (eiopa(), {"rates": {"curve": "file", "country": "EUR"}}),
    "is not an EIOPA workbook": ("maturity,spot\n1,0.01\n", {"rates": {"curve": "file", "country": "Euro"}}),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_doubtful_basis_is_refused(read_with, words):
    with pytest.raises(InputError) as raised:
        read_with(*REFUSED[words])
    assert words in str(raised.value)
