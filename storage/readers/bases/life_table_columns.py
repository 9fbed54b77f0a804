"""Decide from a life table's headers which of its columns hold the rates that a run asks for."""

import re

from models.errors import InputError
from storage.readers.bases.published import FIRST_YEAR, LAST_YEAR, OLDEST, SEX_WORDS, Function, sex_named_in
from storage.readers.tables.table import Column, Table, simplified

ISSUE_AGE = ("issue_age", "entry_age", "age_at_entry", "select_age", "iss._age", "[x]", "age_[x]", "row\\column")
ATTAINED_AGE = ("attained_age", "att._age")
AGE = ("age", "x", "age_x", "age_(x)", "age_(years)", "exact_age", "alter", "âge", "vollendetes_alter")
YEAR, DURATION, SEX = ("year", "calendar_year"), ("duration", "policy_year"), ("sex", "gender")
UNLABELLED = ("rate", "male", "female", "m", "f", "total", "unisex")  # headers that name no function
DEATH_FUNCTIONS: dict[str, Function] = {
    **dict.fromkeys(("qx", "q(x)", "q_x", "q", "qy", "death_rate", "mortality", "mortality_rate"), "qx"),
    **dict.fromkeys(("mx", "m(x)", "m_x", "nmx", "central_rate"), "mx"),
    **dict.fromkeys(("px", "p(x)", "p_x"), "px"),
    **dict.fromkeys(("lx", "l(x)", "l_x", "ly", "survivors"), "lx"),
}
SCALE_FUNCTIONS: dict[str, Function] = {
    **dict.fromkeys(("improvement", "improvement_rate", "mortality_improvement", "scale"), "improvement"),
    "trend": "trend",
}
FUNCTIONS = DEATH_FUNCTIONS | SCALE_FUNCTIONS
NAMES = (*AGE, *ISSUE_AGE, *ATTAINED_AGE, *YEAR, *DURATION, *SEX, *FUNCTIONS, *UNLABELLED)

_NOT_RATES = re.compile(
    r"(d|e|i|t|w|mu)_?\(?x\)?|mu|deaths|population|retirement(_rates?)?|accident.*|"
    r".*(survival|force|exposure|expectancy|disab|morbid|sick|illness|claim|inception|termination|factor|premium).*"
)
_NUMBERED = re.compile(r"(?:(?:durations?|dur\.?|year|select|sel)_?)?(\d{1,4})(?:[.,]0|_?\+)?")
_SELECT = re.compile(r"q_?\(?\[x(?:_\d+)?\](?:_?\+_?(\d{1,2}))?\)?|select")
_ULTIMATE = re.compile(r"ult\.?|ultimate|q_?\(?x(_?\+_?\d+)?\)?")


def sex_of(column: Column) -> str | None:
    """Return the sex that a column's header names, or else the one named in the header rows above it."""
    initial = re.search(r"(?:^|_)([mf])$", simplified(column.original_header))
    named = {"m": "male", "f": "female"}[initial[1]] if initial else sex_named_in(column.original_header)
    return named or sex_named_in(" ".join(column.captions))


def function_of(header: str) -> Function | None:
    """Return the life-table function that a header names, as `qx`, `male_qx` and `qx (f)` all name qx."""
    if simplified(header) in FUNCTIONS:
        return FUNCTIONS[simplified(header)]
    words = [word for word in simplified(header).split("_") if word.strip("()") not in {*SEX_WORDS, "m", "f"}]
    return FUNCTIONS.get("_".join(words))


def picked_column(table: Table, sex: str) -> Column | None:
    """Return the column of rates that the file's reference names, if it names one."""
    picked = [name for name in map(simplified, table.renamed) if name in (*FUNCTIONS, *UNLABELLED)]
    if sex in picked:
        return table.require(sex)
    if len(picked) > 1 and not {"male", "female"} & set(picked):
        raise table.fault(f"columns names {' and '.join(picked)}; keep the one that holds the rates")
    return table.find(*(name for name in picked if name not in ("male", "female")))


def headed_column(table: Table, sex: str, functions: dict[str, Function]) -> Column | None:
    """Return the column headed with one of `functions` or with `sex`. For rates for everybody, `sex` is "table"."""
    for function in dict.fromkeys(functions.values()):
        columns = [column for column in table.columns if function_of(column.header) == function]
        if function == "lx":  # Lx, with a capital, is the years lived
            columns = [column for column in columns if "L" not in column.header] or columns
        if function in ("qx", "improvement"):
            columns += [column for column in table.columns if simplified(column.header) in (*UNLABELLED, *SEX_WORDS)]
        own = [column for column in columns if sex_of(column) == sex]
        unsexed = [column for column in columns if sex_of(column) is None]
        if columns := own or [column for column in unsexed if function_of(column.header)] or unsexed:
            if len(columns) > 1:
                raise no_single_column(table, sex, functions)
            return table.complete(columns[0])
    return None


def lone_column(table: Table, others: list[Column], sex: str) -> Column | None:
    """Return the only column beside the ages, unless its header names the other sex or a function that is no rate."""
    if len(others) != 1 or not others[0].has_numbers or _NOT_RATES.fullmatch(simplified(others[0].header)):
        return None
    return table.complete(others[0]) if sex == "table" or sex_of(others[0]) in (sex, None) else None


def no_single_column(table: Table, sex: str, functions: dict[str, Function]) -> InputError:
    """Return the error that lists a table's columns by number, for the user to pick one."""
    ours = next(iter(functions))
    listed = "; ".join(
        f"{column.number}: {' / '.join([*column.captions, column.header])}" for column in table.columns[:40]
    )
    by_sex = sex == "table" and {"male", "female"} <= set(map(sex_of, table.columns))
    advice = "has a column for each sex, so name the file twice, as male and as female. It " if by_sex else ""
    whose = "" if sex == "table" else f" for {sex} lives"
    return table.fault(
        f"{advice}has no single column of {ours}{whose}; pick one as {{ file = ..., columns = {{ {ours} = NUMBER }} }}."
        f" Its columns: {listed}"
    )


def year_columns(columns: list[Column]) -> list[tuple[int, Column]]:
    """Return the columns that are headed with a calendar year, each with its year."""
    return [(year, column) for year, column in _numbered(columns) if FIRST_YEAR <= year <= LAST_YEAR]


def duration_columns(columns: list[Column]) -> list[tuple[int, Column]]:
    """Return the columns of a select table, each with its policy year from 0. The last holds the ultimate rates."""
    numbered = [(number, column) for number, column in _numbered(columns) if number <= OLDEST]
    first = min([1, *(number for number, _ in numbered)])
    select = [(number - first, column) for number, column in numbered]
    for column in columns:
        if notation := _SELECT.fullmatch(simplified(column.header)):
            select.append((int(notation[1] or 0), column))
    select.sort(key=lambda pair: pair[0])
    ultimate = [column for column in columns if _ULTIMATE.fullmatch(simplified(column.header))]
    select += [(len(select), column) for column in ultimate[:1]]
    return select if len(select) > 1 and [duration for duration, _ in select] == list(range(len(select))) else []


def _numbered(columns: list[Column]) -> list[tuple[int, Column]]:
    """Return the columns whose header is a whole number, such as 2030 or "Duration 2+", each with its number."""
    matches = ((_NUMBERED.fullmatch(simplified(column.header)), column) for column in columns)
    return [(int(match[1]), column) for match, column in matches if match]
