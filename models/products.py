"""How a run file describes a product, and maps the policy file's columns to ours."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, create_model, model_validator

from models.bases.behaviour import Expenses, Lapse
from models.bases.mortality import MortalitySettings
from models.contracts.graph import ProductContract
from models.contracts.standard import KINDS, standard_contract
from models.policies.columns import COMMON_COLUMNS, DATES, NUMBERS, WORDS
from models.policies.terms import TableEntries, Term
from models.schema import AnyFile, ByYear, Name, Section, Share, fault


def _consistent(columns: dict[str, str | dict[str, str]]) -> dict[str, str | dict[str, str]]:
    for name, source in columns.items():
        if isinstance(source, dict) and name != "fund_value":
            raise fault(f"{name} takes one header; only fund_value may have one for each fund")
    for date, (years, _) in DATES.items():
        if date in columns and years in columns:
            raise fault(f"{years} and {date} say the same thing; keep one")
    return columns


Columns = Annotated[dict[str, Name | dict[str, Name]], AfterValidator(_consistent)]
Codes = dict[Name, dict[str, str | bool | int | float]]  # by column, and then theirs = ours


class Product(Section):
    """`[products.NAME]`. Any further key is one of its contract's tables, or the default for a blank or absent cell."""

    model_config = ConfigDict(extra="allow")

    kind: Name | None = None
    exclude: bool = False
    columns: Columns = {}
    lapse: Lapse | None = None
    expenses: Expenses | None = None
    mortality: MortalitySettings | None = None
    mass_lapse: Annotated[Share, Field(ge=0.4)] | None = None  # in the solvency stress, which is at least 40%

    @model_validator(mode="before")
    @classmethod
    def _name_the_nearest_key(cls, data: Any) -> Any:
        """Leave further keys alone, since which are known depends on the contract."""
        return data

    @model_validator(mode="after")
    def _standard_defaults_make_sense(self) -> Self:
        if self.kind is None or self.kind in KINDS:
            self.defaults(standard_terms())
        return self

    def defaults(self, terms: tuple[Term, ...]) -> dict[str, Any]:
        """Return the further keys, checked against the common columns and these terms. Raises `ValidationError`."""
        model = _defaults_model(terms)
        checked = model.model_validate(self.model_extra or {})
        found = {field.alias or "": getattr(checked, name) for name, field in model.model_fields.items()}
        return {name: value for name, value in found.items() if value is not None}


@dataclass(frozen=True)
class ProductTerms:
    """A product's contract, and what the product gives for a blank or absent cell."""

    contract: ProductContract
    defaults: dict[str, Any]

    @property
    def columns(self) -> dict[str, Term]:
        """Return the columns of numbers and of yes or no that its rows have."""
        return NUMBERS | self.contract.graph.columns


def column_names(products: list[ProductTerms]) -> list[str]:
    """Return every column that a policy file may have for these products."""
    return list(dict.fromkeys([*COMMON_COLUMNS, *(name for terms in products for name in terms.columns)]))


SCALE = Term("surrender_charge", "table")  # under a standard product, that key is a scale by policy year


def standard_terms() -> tuple[Term, ...]:
    """Return the standard contract's terms, as a run file gives them."""
    columns = standard_contract("endowment").graph.columns
    return tuple((columns | {SCALE.name: SCALE}).values())


@cache
def _defaults_model(terms: tuple[Term, ...]) -> type[Section]:
    """Return a schema with a key for each column and table. The product's own keys are there only to be suggested."""
    kinds: dict[str, Any] = dict.fromkeys(Product.model_fields, Any)
    kinds |= {word: Name for word in WORDS if word not in ("policy_id", "product")}
    kinds |= dict.fromkeys(DATES, Annotated[datetime.date, BeforeValidator(_stored_date)])
    kinds |= {term.name: _schema(term) for term in (*NUMBERS.values(), *terms)}
    fields: dict[str, Any] = {
        f"key_{n}": (kind, Field(None, alias=name)) for n, (name, kind) in enumerate(kinds.items())
    }
    return create_model("Defaults", __base__=Section, **fields)


def _schema(term: Term) -> Any:
    if term is SCALE:
        return Annotated[ByYear[Share], AfterValidator(TableEntries.of)]
    if term.kind == "table":
        return Annotated[Any, AfterValidator(_table_or_file)]
    return bool if term.kind == "bool" else Annotated[float, AfterValidator(_in_range(term))]


def _in_range(term: Term) -> Callable[[float], float]:
    def checked(value: float) -> float:
        if term.range.refuses(value):
            raise fault(term.range.complaint(value))
        return value

    return checked


def _table_or_file(given: Any) -> TableEntries | AnyFile:
    if isinstance(given, str | dict):
        return _TableFile.model_validate({"file": given}).file
    try:
        return TableEntries.of(given)
    except ValueError as error:
        raise fault(str(error)) from None


class _TableFile(Section):
    file: AnyFile


def _stored_date(value: Any) -> Any:
    """Read a date from text too, since a store keeps its settings as JSON."""
    return datetime.date.fromisoformat(value) if isinstance(value, str) else value
