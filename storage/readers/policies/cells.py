"""Fill our columns from each row's own cells, and then from its product's defaults."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kernels.arrays import Flags, Floats, Integers
from models.errors import Findings, suggest
from models.policies.columns import DATES, NUMBERS, WORDS
from models.policies.terms import Range
from models.products import ProductTerms
from models.settings import Settings
from models.time import DAYS_PER_YEAR
from storage.readers.policies.formula_values import FormulaValues, is_word
from storage.readers.policies.mapping import PART, VALUATION_DATE, ColumnMapping, no_column, quantity_of
from storage.readers.tables.formulas import Formula, Reference
from storage.readers.tables.table import UNKNOWN, Column, Table, as_flags, look_up, simplified, such_rows

_DATE_FOR = {years: (date, sign) for date, (years, sign) in DATES.items()}
_ANSWERS = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), 1) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "0.0"), 0
)
_NOTHING = r"(?i)^(0+([.,]0*)?\s*%?|false|no|n|f)$"  # as extracts fill a column that does not apply
_AGREEMENT = 1.0  # years, between an age or a term and the date beside it


class PolicyCells:
    """Reads our columns from a policy table. `product` is each row's index in `mappings` and `products`."""

    def __init__(
        self,
        table: Table,
        product: Integers,
        mappings: list[ColumnMapping],
        settings: Settings,
        products: list[ProductTerms],
        findings: Findings,
    ) -> None:
        self.table, self.product, self.findings = table, product, findings
        self._mappings, self._products, self._names = mappings, products, list(settings.all_products)
        self._today = settings.valuation_date.toordinal()
        self._present = np.flatnonzero(np.bincount(product)).tolist()
        self.parts = list(dict.fromkeys(name for mapping in mappings for name in mapping if name.startswith(PART)))
        self._terms = [terms.columns for terms in products]
        numbers = {name: None for own in self._terms for name, term in own.items() if term.kind == "float"}
        numeric = [
            header for formula in self._formulas([*numbers, *self.parts]) for header in formula.headers_of("number")
        ]
        dated = [header for formula in self._formulas(DATES) for header in formula.headers]
        dated += [header for formula in self._formulas(None) for header in formula.headers_of("date")]
        self._values = FormulaValues(table, numeric, dated, settings.date_format, findings)
        self._being_worked_out: list[str] = []

    def term(self, name: str, among: list[int] | None = None) -> Floats:
        """Read a term for the rows whose contracts declare it, each by its own contract's rule. Others get 0."""
        declared = [own.get(name) for own in self._terms]
        rules = [(term.kind, term.range) if term else None for term in declared]
        values, among = np.zeros(len(self.table)), among or self._present
        for kind, allowed in dict.fromkeys(filter(None, (rules[product] for product in among))):
            products = [product for product in among if rules[product] == (kind, allowed)]
            found = self._flag(name, products) if kind == "bool" else self._number(name, allowed, products)
            np.copyto(values, found, where=self._rows_of(products))
        self._warn_if_filled(name, [product for product in among if not declared[product]])
        return values

    def number(self, name: str, known: tuple[Floats, Flags] | None = None) -> Floats:
        """Read a common column. A faulty cell is NaN. Some rows may be `known` already."""
        return self._number(name, NUMBERS[name].range, self._present, known)

    def days(self, date: str) -> Floats:
        """Return one of our columns of dates as ordinal days, with NaN for a row that gives none."""
        defaults = [terms.defaults.get(date) for terms in self._products]
        days = np.array([default.toordinal() if default else np.nan for default in defaults])[self.product]
        for formula, rows in self._sources(DATES[date][0]):  # a row's own years outrank its product's date
            blank = np.logical_and.reduce([self.table.require(header).empty for header in formula.headers])
            days[rows & ~blank] = np.nan
        for formula, rows in self._sources(date):
            column = self.table.require(formula.headers[0])
            np.copyto(days, self._values.dates.read(column, rows), where=rows & ~column.empty)
        return days

    def _our_column(self, reference: Reference, products: list[int]) -> Floats:
        """Return one of our own columns as a formula uses it, for the rows of these products."""
        name = reference.name
        if (reference.kind == "word") != (name in WORDS):
            how = f"as {name} == 'word'" if name in WORDS else "with a number or a date, without quotes"
            raise self.table.fault(f"a formula under [columns] misuses our column {name}; compare it {how}")
        if name in WORDS:
            texts, which = (self._names, self.product) if name == "product" else self.text(name, products)
            return is_word(texts, reference.word)[which]
        if name == VALUATION_DATE:
            return np.full(len(self.table), self._today / DAYS_PER_YEAR)
        if name in DATES:
            years, sign = DATES[name]
            days = np.round(self._today + sign * DAYS_PER_YEAR * self._our_column(Reference(years, True), products), 6)
            return days / DAYS_PER_YEAR
        if name in self._being_worked_out:
            circle = " needs ".join([*self._being_worked_out[self._being_worked_out.index(name) :], name])
            raise self.table.fault(f"the formulas under [columns] go round in a circle: {circle}")
        self._being_worked_out.append(name)
        values = self._account(products) if name == "fund_value" else self.term(name, products)
        self._being_worked_out.pop()
        return values

    def _account(self, products: list[int]) -> Floats:
        """Return the whole account of each row, which may be the sum of its parts."""
        total, written = np.zeros(len(self.table)), np.zeros(len(self.table), dtype=bool)
        for part in self.parts:
            values, filled = self._written(part, NUMBERS["fund_value"].range, products)
            total, written = total + np.where(filled, values, 0), written | filled
        return self._number("fund_value", NUMBERS["fund_value"].range, products, (total, written))

    def _rows_of(self, products: list[int]) -> Flags:
        """Return which rows belong to these products."""
        return np.isin(np.arange(len(self._products)), products)[self.product]

    def _flag(self, name: str, products: list[int]) -> Floats:
        """Read a column of yes or no, or a condition, as 1 or 0 for the rows of these products."""
        values = self._defaults(name)[self.product]
        for formula, users in self._users(name, products).items():
            if formula.is_one_header:
                codes, empty = self.word(name, _ANSWERS, ["true", "false"], users)
                np.copyto(values, codes == 1, where=self._rows_of(users) & ~empty)
            else:
                found, filled = self._evaluate(formula, users)
                np.copyto(values, found != 0, where=self._rows_of(users) & filled)
        self.require(name, np.isnan(values) & self._rows_of(products))
        return values

    def _warn_if_filled(self, name: str, products: list[int]) -> None:
        """Warn of cells that say something, in rows whose contracts have no such term."""
        for formula, rows in self._sources(name, products):
            for column in map(self.table.require, formula.headers_of("number")[:1]):
                if (filled := np.flatnonzero(rows & ~column.empty & ~column.matches(_NOTHING))).size:
                    product = self.product[filled[0]]
                    is_table = name in dict(self._products[product].contract.tables)
                    has = f"has {name} as a table, which only the product gives" if is_table else f"has no term {name}"
                    self.findings.warn(
                        f"{self.table.place(filled[0], column.header)}: is filled in, but the contract of product"
                        f" {self._names[product]!r} {has}, so it is not read{such_rows(filled.size)}"
                    )

    def _number(self, name: str, rule: Range, products: list[int], known: tuple[Floats, Flags] | None = None) -> Floats:
        """Read a column for the rows of these products. What it gives for other rows means nothing."""
        defaults = self._defaults(name)[self.product]
        values, written = self._written(name, rule, products)
        refused = rule.refuses(values)
        if known:
            values, written = np.where(known[1], known[0], values), written | known[1]
        if (doubtful := np.flatnonzero((values > rule.doubtful_above) & ~refused)).size:
            first = self.table.place(doubtful[0], self._header(name, doubtful[0]))
            self.findings.warn(
                f"{first}: {values[doubtful[0]]:g} is read as {values[doubtful[0]]:.0%} a year ({doubtful.size:,}"
                f" rows are above {rule.doubtful_above:.0%}); if these are percentages, divide them by 100"
            )
        if name in _DATE_FOR:
            values, written = self._with_dates(name, values, written)

        values[rule.refuses(values)] = np.nan
        if not written.all():
            np.copyto(values, defaults, where=~written)
            blank = ~written & np.isnan(values) & self._rows_of(products)
            if rule.otherwise and blank.any():
                np.copyto(
                    values,
                    self._number(rule.otherwise, self._terms[products[0]][rule.otherwise].range, products),
                    where=blank,
                )
            elif name not in NUMBERS or NUMBERS[name].default is None:
                self.require(name, blank)
        return values

    def part(self, name: str) -> tuple[Floats, Flags, Flags]:
        """Return one of `parts`: its amounts, the rows whose accounts have such a part, and those that fill it in."""
        values, written = self._written(name, NUMBERS["fund_value"].range, self._present)
        return values, np.array([name in mapping for mapping in self._mappings])[self.product], written

    def _written(self, name: str, rule: Range, products: list[int]) -> tuple[Floats, Flags]:
        """Return the numbers that the file gives for a column, before any default, and the rows that give one."""
        values, written = np.full(len(self.table), np.nan), np.zeros(len(self.table), dtype=bool)
        for formula, users in self._users(name, products).items():
            rows, (found, filled) = self._rows_of(users), self._evaluate(formula, users)
            if formula.is_one_header and not (rule.is_rate or rule.takes_percentages):
                self._refuse_percentages(name, self.table.require(formula.headers[0]), rows)
            np.copyto(values, found, where=rows)
            written |= rows & filled
        self.report(name, rule.refuses(values), lambda row: rule.complaint(values[row]))
        return values, written

    def word(
        self, name: str, known: Mapping[str, int], choices: list[str] | None = None, products: list[int] | None = None
    ) -> tuple[Integers, Flags]:
        """Return each row's code in `known` or `UNKNOWN`, and the rows with neither a cell nor a default."""
        texts, which = self.text(name, products)
        codes, empty = look_up(texts, known)[which], np.array([not text for text in texts])[which]
        self.report(
            name,
            (codes == UNKNOWN) & ~empty & self._rows_of(products or self._present),
            lambda row: (
                f"there is no {name} {texts[which[row]]!r}; {suggest(texts[which[row]], choices or known)}"
                f"; or translate it under [codes.{name}]"
            ),
            which,
        )
        return codes, empty

    def text(self, name: str, products: list[int] | None = None) -> tuple[list[str], Integers]:
        """Return some texts, and each row's index among them. An empty text means no cell and no default."""
        defaults = (terms.defaults.get(name) for terms in self._products)
        texts, which = ["" if default is None else str(default) for default in defaults], self.product
        for formula, rows in self._sources(name, products):
            column = self.table.require(formula.headers[0])
            words, places = column.words()
            if name == "line" and any(word.startswith("#") for word in words):  # other words must be known ones
                self.table.report_errors(self.findings, column, rows)
            which = np.where(rows & ~column.empty, len(texts) + places, which)
            texts += words
        return texts, which

    def require(self, name: str, missing: Flags) -> None:
        """Record a fault for the rows that lack a required value, or for the file if it lacks the column."""
        if not missing.any():
            return
        mapped = np.array([any(quantity_of(key) == quantity_of(name) for key in mapping) for mapping in self._mappings])
        if (missing & ~mapped[self.product]).any():
            self.findings.add(no_column(self.table, name))
        advice = "is empty; fill it in, or give the product a default"
        self.report(name, missing & mapped[self.product], lambda _: advice)

    def report(self, name: str, wrong: Flags, explain: Callable[[int], str], kinds: Integers | None = None) -> None:
        """Record a fault for each wrong row, under the header that the user knows the column by."""
        if wrong.any():
            headers = np.array([self._header_for(name, product) for product in range(len(self._mappings))])
            for header in dict.fromkeys(headers):
                self.table.report(self.findings, wrong & (headers == header)[self.product], header, explain, kinds)

    def _refuse_percentages(self, name: str, column: Column, rows: Flags) -> None:
        """Record a fault for each percentage among amounts, since a guarantee of 100% is not one of 1."""
        if pa.types.is_string(column.cells.type):
            advice = "is a percentage, but this is not a rate; give the figure itself, or work it out under [columns]"
            wrong = rows & as_flags(pc.ends_with(column.text, "%"))
            self.report(name, wrong, lambda row: f"{column.cell(row)!r} {advice}")

    def _header(self, name: str, row: int) -> str:
        """Return what messages call our column in one row."""
        return self._header_for(name, self.product[row])

    def _header_for(self, name: str, product: int) -> str:
        """Return what messages call our column for one product: the user's header, and then our name."""
        mapping = self._mappings[product]
        formula = mapping.get(name) or mapping.get(_DATE_FOR.get(name, ("",))[0])
        if formula is None or simplified(formula.text) in (name, *DATES):
            return formula.text if formula else name
        return f"{formula.text} (read as {name})"

    def _defaults(self, name: str) -> Floats:
        """Return each product's value for a blank cell: its own, or else its contract's, or else NaN."""
        return np.array([self._default(product, name) for product in range(len(self._products))], dtype=float)

    def _default(self, product: int, name: str) -> object:
        """Return one product's value for a blank cell, with a default date turned into years."""
        defaults, term = self._products[product].defaults, self._terms[product].get(name)
        if name in defaults or term is None:
            return defaults.get(name)
        if name not in _DATE_FOR or (date := _DATE_FOR[name][0]) not in defaults:
            return term.default
        years = _DATE_FOR[name][1] * (defaults[date].toordinal() - self._today) / DAYS_PER_YEAR
        if term.range.refuses(years):
            self.findings.add(f"products.{self._names[product]}.{date}: {_wrong_date(name, years)}")
        return years

    def _with_dates(self, name: str, years: Floats, written: Flags) -> tuple[Floats, Flags]:
        """Return the years and the rows that give them, with a date standing in where they are blank."""
        date, sign = _DATE_FOR[name]
        for formula, rows in self._sources(date):
            column = self.table.require(formula.headers[0])
            dated = np.where(rows, sign * (self._values.dates.read(column, rows) - self._today) / DAYS_PER_YEAR, np.nan)
            self._check_dates(name, column, dated, years)
            years, written = np.where(written, years, dated), written | (rows & ~column.empty)
        return years, written

    def _check_dates(self, name: str, column: Column, dated: Floats, years: Floats) -> None:
        """Record a fault for each date that is impossible, or that contradicts the years beside it."""

        def impossible(row: int) -> str:
            return f"{column.cell(row)} {_wrong_date(name, dated[row])}"

        def contradiction(row: int) -> str:
            gives = f"{column.cell(row)} gives {name} {dated[row]:.2f}"
            return f"{gives}, but the row says {years[row]:g}; keep one of them"

        refused = NUMBERS[name].range.refuses(dated)
        self.table.report(self.findings, refused, column.header, impossible)
        self.table.report(self.findings, ~refused & (np.abs(dated - years) > _AGREEMENT), column.header, contradiction)

    def _evaluate(self, formula: Formula, products: list[int]) -> tuple[Floats, Flags]:
        """Return a formula's values in the rows of these products, and which rows give it anything."""
        return self._values.evaluate(formula, self._rows_of(products), lambda ours: self._our_column(ours, products))

    def _users(self, name: str, products: list[int] | None = None) -> dict[Formula, list[int]]:
        """Return each distinct formula that these products have for a column, with the products that use it."""
        users: dict[Formula, list[int]] = {}
        for product in self._present if products is None else products:
            if formula := self._mappings[product].get(name):
                users.setdefault(formula, []).append(product)
        return users

    def _sources(self, name: str, products: list[int] | None = None) -> Iterator[tuple[Formula, Flags]]:
        """Yield each distinct formula that these products have for a column, with the rows that use it."""
        return ((formula, self._rows_of(users)) for formula, users in self._users(name, products).items())

    def _formulas(self, names: Iterable[str] | None) -> list[Formula]:
        """Return the formulas that the book's products have for these columns, or for all if that is None."""
        mappings = [self._mappings[product] for product in self._present]
        return [mapping[name] for mapping in mappings for name in names or mapping if name in mapping]


def _wrong_date(name: str, years: float) -> str:
    """Return the end of the message about a date whose years are out of range."""
    if years > 0:
        return f"is {years:.0f} years from the valuation date; check the year"
    if name == "term":
        return "is not after the valuation date; remove a policy that has matured"
    return "is after the valuation date; check the date, and the century if the year has two digits"
