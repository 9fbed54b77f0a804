"""Read rates by age from a plain table: one column of them, a select table, or rates by age and calendar year."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from kernels.arrays import Floats, Integers
from models.errors import Findings
from storage.readers.bases import life_table_columns as headers
from storage.readers.bases import published
from storage.readers.bases.life_table_columns import AGE, ATTAINED_AGE, DURATION, ISSUE_AGE, NAMES, SEX, YEAR
from storage.readers.bases.published import FIRST_YEAR, LAST_YEAR, OLDEST, SEX_WORDS, Function, PublishedRates
from storage.readers.files import File
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import NumberReader, read_numbers
from storage.readers.tables.table import Column, Table, simplified
from storage.readers.tables.workbooks import Workbook, is_workbook

_AROUND_A_NUMBER = r"^(≤|<=|≥|>=)\s*|\s*\+$|\s+\pL.*$"  # as in "≤ 20", "110+" and "65 years"
_AGE_INTERVAL = r"^(\d+)\s*[-–]\s*\d+$"  # as in "20-21"; wider ones leave ages out, and are refused for that
_NO_RATE = r"^(\.+|-+|–|)$"
_CENTRAL_RATES = r"(?i)death rates \((period|cohort)|central (death |mortality )?rates?|\bMx_\dx\d"
_HMD_HEADERS = ["year", "age", "female", "male", "total"]


def read_life_table(
    file: File, sex: str, functions: dict[str, Function], year: int | None, findings: Findings
) -> PublishedRates:
    """Return the rates of one of `functions` for "male", "female" or everybody ("table"), and for any `year`."""
    table = read_table(_with_sheet_for(file, sex), (*NAMES, *SEX_WORDS)).without_subheaders().without_footnotes()
    table.require_names_among(NAMES)
    _age_column(table)  # without ages it is no life table, which is the first thing to say
    table = _rows_for_year(_rows_for_sex(table, sex), year)
    labels = {*AGE, *ISSUE_AGE, *ATTAINED_AGE, *YEAR, *DURATION, *SEX, ""}
    others = [column for column in table.columns if simplified(column.header) not in labels]
    years, durations = headers.year_columns(others), headers.duration_columns(others)

    column = headers.picked_column(table, sex)
    if column is None and not durations:
        column = headers.headed_column(table, sex, functions)
    if column is None and not (years or durations):
        column = headers.lone_column(table, others, sex)
        if column is None:
            raise headers.no_single_column(table, sex, functions)
    if column:
        rates = _from_one_column(table, column, findings)
    else:
        rates = _from_many_columns(table, years or durations, findings)
        read = {column.number for _, column in years or durations}
        if unread := [other.header for other in others if other.number not in read and other.has_numbers]:
            findings.warn(f"{table.name}: the columns {', '.join(unread)} name no year, and were not read")
    for warning in table.warnings:
        findings.warn(warning)
    declared = re.search(r'(?im)^"?content type:"?[,;\s"]*([^;"\n]*?)[,;\s"]*$', "\n".join(table.titles))
    sex_named = (column and headers.sex_of(column)) or published.sex_named_in(" ".join(table.titles))
    return replace(
        rates,
        title=" ".join([*table.titles, column.original_header if column else ""]).strip(),
        function=_function(table, column, findings),
        content_type=declared[1] if declared else "",
        sex=None if table.find(*SEX) and sex != "table" else sex_named,
    )


def _with_sheet_for(file: File, sex: str) -> File:
    """Return the file with its sheet picked, if none is and exactly one is named for this sex."""
    if file.sheet is None and is_workbook(file):
        sheets = [sheet for sheet in Workbook(file).sheets if published.sex_named_in(sheet) == sex]
        if len(sheets) == 1:
            return replace(file, sheet=sheets[0])
    return file


def _rows_for_sex(table: Table, sex: str) -> Table:
    """Return the rows of one sex, if a column says whose each row is."""
    if (column := table.find(*SEX)) is None:
        return table
    words, which = column.words()
    if sex == "table":
        if len(words) > 1:
            raise table.fault(
                f"has rows for each sex ({', '.join(words[:5])}); name it twice, as male and as female. Its headers:"
                f" {', '.join(table.headers[:60])}"
            )
        return table
    own = np.array([word.lower() == sex[0] or published.sex_named_in(word) == sex for word in words])
    if not own.any() and len(words) > 1:
        raise table.fault(f"column {column.header} has no {sex[0].upper()} or {sex}, but {', '.join(words[:5])}")
    return table.take(own[which]) if own.any() else table


def _rows_for_year(table: Table, year: int | None) -> Table:
    """Return the rows of one calendar year if there are any, so that faults in other years do not matter."""
    if year is None or (column := table.find(*YEAR)) is None:
        return table
    own = column.matches(rf"^{year}(\.0*)?$")
    return table.take(own) if own.any() else table


def _function(table: Table, column: Column | None, findings: Findings) -> Function | None:
    """Return the function that the rates are, by the user's name for them, their own header, or the file's title."""
    named = headers.function_of(column.header) if column else None
    own = headers.function_of(column.original_header) if column else None
    header = column.original_header.replace("_", " ") if column else ""
    if own is None and re.search(_CENTRAL_RATES, " ".join([table.name, *table.titles, header])):
        own = "mx"
    elif own is None and named is None and list(map(simplified, table.headers[:5])) == _HMD_HEADERS:
        own = "mx"
        findings.warn(
            f"{table.name}: has the headers of the Human Mortality Database's central death rates, and was read so. If"
            ' it holds chances of death, say so with columns = { qx = "Male" } and the like'
        )
    if named == "qx" and own not in (None, "qx"):
        findings.warn(f"{table.name}: the column given as qx is marked as {own} in the file, and was read as {own}")
        return own
    return named or own


def _age_column(table: Table) -> Column:
    """Return the column of ages. Tables that stand side by side may each have one, and must then agree."""
    names = (*ISSUE_AGE, *AGE, *ATTAINED_AGE)
    for name in sorted(names, key=lambda name: name not in map(simplified, table.renamed)):
        columns = [column for column in table.columns if simplified(column.header) == name]
        if columns and all(column.text.equals(columns[0].text) for column in columns):
            return table.complete(columns[0])
        if columns:
            return table.require(name)
    return table.columns[0] if not table.columns[0].header else table.require("age")


def _from_one_column(table: Table, column: Column, findings: Findings) -> PublishedRates:
    """Read a table with a row for each age, or for each age and calendar year or policy year."""
    (values,) = _values(table, [_without_thousands_marks(column)])
    year, duration = table.find(*YEAR), table.find(*DURATION)
    if duration:
        durations = _whole_numbers(table, duration, "duration", 0, OLDEST)
        if np.ptp(durations):
            return _select_table(table, _ages(table, durations), durations - min(durations.min(), 1), values, findings)
    if year is None:
        return PublishedRates(table.name, "", published.by_age(_ages(table), values))
    years = _whole_numbers(table, year, "calendar year", FIRST_YEAR, LAST_YEAR)
    return PublishedRates(table.name, "", published.by_age_and_year(_ages(table, years), years, values))


def _without_thousands_marks(column: Column) -> Column:
    """Return survivors such as 100,000 and 99,597 as whole numbers. As decimals they give the same rates."""
    grouped = re.fullmatch(r"10{1,2}([.,]000)+|1([.,]000){2}", column.cell(0))
    if not grouped or not column.matches(r"^(\d{1,3}([.,]\d{3})*)?$").all():
        return column
    return replace(column, cells=pc.replace_substring_regex(column.text, "[.,]", ""))


def _from_many_columns(table: Table, columns: list[tuple[int, Column]], findings: Findings) -> PublishedRates:
    """Read a table with a row for each age, and a column for each calendar year or policy year."""
    labels = np.repeat([label for label, _ in columns], len(table))
    if len(set(labels)) < len(columns):
        raise table.fault("has two columns for one year; keep one table, or pick a column under columns")
    ages = np.tile(_ages(table), len(columns))
    values = np.concatenate(_values(table, [column for _, column in columns]))
    if labels.min() >= FIRST_YEAR:
        return PublishedRates(table.name, "", published.by_age_and_year(ages, labels, values))
    return _select_table(table, ages, labels, values, findings)


def _select_table(
    table: Table, ages: Integers, durations: Integers, values: Floats, findings: Findings
) -> PublishedRates:
    """Split rates by age and policy year into select rates, and the last year's, which are the ultimate rates."""
    last = durations == durations.max()
    if _ages_are_at_issue(table, values[durations == durations.min()], values[last], findings):
        issue_ages, attained = ages, ages + durations
    else:
        issue_ages, attained = ages - durations, ages
    select = published.select_rates(issue_ages[~last], durations[~last], values[~last])
    return PublishedRates(table.name, "", published.by_age(attained[last], values[last]), select=select)


def _ages_are_at_issue(table: Table, first_year: Floats, ultimate: Floats, findings: Findings) -> bool:
    """Return whether a select table's rows are issue ages. If its headers do not say, they are attained ages."""
    header, notation = simplified(_age_column(table).header), "".join(table.headers).replace(" ", "")
    if header in (*ISSUE_AGE, *ATTAINED_AGE):
        return header in ISSUE_AGE
    if "[x-" in notation:
        return False
    if re.search(r"\[x\]\+\d|x\+\d", notation) or table.find(*ATTAINED_AGE):
        return True
    advice = f"columns = {{ issue_age = {_age_column(table).number} }}, or attained_age"
    if np.nansum(first_year) * len(ultimate) < np.nansum(ultimate) * len(first_year) / 10:
        raise table.fault(
            f"its rates rise tenfold along a row, so its ages may be issue ages; say which, with {advice}"
        )
    findings.warn(
        f"{table.name}: is read as select rates by attained age and policy year, the last year's being the ultimate"
        f" rates. To say which ages it has, give {advice}"
    )
    return False


def _values(table: Table, columns: list[Column]) -> list[Floats]:
    """Return the numbers of each column, with NaN for an empty cell or a mark such as `.` that stands for one."""
    faults = RowByRow()
    reader = NumberReader(table, columns, faults)
    values = [reader.read(column, used=~column.matches(_NO_RATE)) for column in columns]
    faults.stop_if_faulty()
    return values


def _whole_numbers(table: Table, column: Column, what: str, lowest: int, highest: int) -> Integers:
    """Return a column of ages, years or durations, which may be written as 110+ or "65 years"."""
    bare = replace(column, cells=pc.replace_substring_regex(column.text, _AROUND_A_NUMBER, ""))
    (numbers,), faults = read_numbers(table, bare), RowByRow()
    odd = (numbers % 1 != 0) | (numbers < lowest) | (numbers > highest)
    table.refuse(faults, column, odd, f"is not a whole {what} from {lowest} to {highest}")
    faults.stop_if_faulty()
    return numbers.astype(np.int64)


def _ages(table: Table, groups: Integers | None = None) -> Integers:
    """Return each row's age, or raise `InputError` if one is skipped, or is repeated within its year or duration."""
    column, faults = _age_column(table), RowByRow()
    starts = pc.replace_substring_regex(column.text, _AGE_INTERVAL, r"\1")
    ages = _whole_numbers(table, replace(column, cells=starts), "age", 0, OLDEST)
    repeated = np.ones(len(ages), dtype=bool)
    repeated[np.unique(ages if groups is None else ages + (OLDEST + 1) * groups, return_index=True)[1]] = False
    after_gap = ~np.isin(ages - 1, ages) & (ages > ages.min()) & ~repeated
    advice = f"every {'issue ' * (simplified(column.header) in ISSUE_AGE)}age needs a rate"
    table.report(faults, repeated, column.header, lambda row: f"age {ages[row]} appears twice; remove one")
    table.report(faults, after_gap, column.header, lambda row: f"age {ages[row] - 1} is missing; {advice}")
    faults.stop_if_faulty()
    return ages
