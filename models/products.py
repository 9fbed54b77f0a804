"""How a run file describes a product, and maps the policy file's columns to ours."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from models.bases.behaviour import Expenses, Lapse
from models.errors import suggest
from models.policies.columns import COLUMNS, DATES, NUMBERS
from models.schema import ByYear, Name, Section, Share, fault


def _ours(columns: dict[str, str | dict[str, str]]) -> dict[str, str | dict[str, str]]:
    for name, source in columns.items():
        if isinstance(source, dict) and name != "fund_value":
            raise fault(f"{name} takes one header; only fund_value may have one for each fund")
        if name not in COLUMNS:
            raise fault(f"{name!r} is not one of our columns, which go on the left; {suggest(name, COLUMNS)}")
    for date, (years, _) in DATES.items():
        if date in columns and years in columns:
            raise fault(f"{years} and {date} say the same thing; keep one")
    return columns


Columns = Annotated[dict[str, Name | dict[str, Name]], AfterValidator(_ours)]


class Product(Section):
    """`[products.NAME]`. A policy column here is the default for an empty or absent cell."""

    kind: Literal["pure_endowment", "term", "endowment"] | None = None
    exclude: bool = False
    columns: Columns = {}
    lapse: Lapse | None = None
    expenses: Expenses | None = None

    sex: Name | None = None
    fund: Name | None = None
    line: Name | None = None
    ratchet: bool | None = None
    birth_date: datetime.date | None = None
    issue_date: datetime.date | None = None
    maturity_date: datetime.date | None = None
    age: float | None = None
    term: float | None = None
    duration: float | None = None
    count: float | None = None
    fund_value: float | None = None
    guarantee: float | None = None
    death_guarantee: float | None = None
    maturity_guarantee: float | None = None
    guarantee_growth: float | None = None
    cap: float | None = None
    cap_growth: float | None = None
    fee: float | None = None
    surrender_charge: ByYear[Share] | None = None
    premium: float | None = None
    premium_charge: float | None = None
    premium_term: float | None = None
    withdrawal: float | None = None
    withdrawal_balance: float | None = None

    @model_validator(mode="after")
    def _defaults_make_sense(self) -> Self:
        for name, column in NUMBERS.items():
            default = self.default(name)
            if default is not None and column.refuses(default):
                raise fault(f"{name}: {column.complaint(default)}")
        return self

    def default(self, column: str) -> float | None:
        """For a numeric column. A scale of surrender charges is read later, step by step."""
        default: float | None = None if column == "surrender_charge" else getattr(self, column)
        return default
