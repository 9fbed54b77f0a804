"""The columns that every policy has, whatever its contract. A contract's own columns are its terms."""

import math

from models.policies.terms import AMOUNT, Range, Term

_AGE = Range(0, 150)
NUMBERS = {
    column.name: column
    for column in (
        Term("age", "float", None, _AGE),
        Term("second_age", "float", math.nan, _AGE),
        Term("term", "float", None, Range(0, 1e6, (False, True))),
        Term("duration", "float", 0.0, _AGE),
        Term("count", "float", 1.0, Range(0, 1e9)),
        Term("fund_value", "float", None, AMOUNT),
    )
}

# A date can stand in for a number of years, which runs from it (-1) or to it (+1).
DATES = {
    "birth_date": ("age", -1),
    "second_birth_date": ("second_age", -1),
    "issue_date": ("duration", -1),
    "maturity_date": ("term", +1),
}
WORDS = ("policy_id", "product", "sex", "second_sex", "joint", "fund", "line", "currency")
COMMON_COLUMNS = (*WORDS, *NUMBERS, *DATES)
