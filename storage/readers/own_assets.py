"""This module reads the insurer's own assets, from the run file's list or from a table of them."""

import re
from typing import get_args

import numpy as np

from models.errors import Findings, suggest
from models.markets.base import Asset, AssetClass, Market
from models.settings import Settings
from models.solvency.own_assets import OwnAssets
from models.solvency.settings import Solvency
from storage.readers.files import Inputs
from storage.readers.tables.faults import RowByRow
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import NumberReader
from storage.readers.tables.table import UNKNOWN, Table, look_up, simplified

_CLASSES: tuple[AssetClass, ...] = get_args(AssetClass)
_BOND_TERMS = ("duration", "spread_stress")
_HEADERS = ("name", "value", "class", *_BOND_TERMS, "currency")


def checked_own_assets(
    settings: Settings, market: Market | None, inputs: Inputs, findings: Findings, run_file: str
) -> OwnAssets:
    """Return the insurer's own assets, and record any fault in them or in the rest of `[solvency]`."""
    own = OwnAssets.of([])
    if settings.solvency is None:
        return own
    with findings.collecting():
        own = _read(settings.solvency, inputs, findings)
    named = {asset.currency.upper() for asset in own.assets if asset.currency} - {(settings.currency or "").upper()}
    for odd in sorted(name for name in named if not re.fullmatch("[A-Z]{3}", name)):
        findings.warn(f"{run_file}: solvency.assets: {odd!r} is no code such as EUR, and counts as a foreign currency")
    if market:
        with findings.collecting(f"{run_file}: "):
            settings.solvency.check(settings.valuation_date, market, own.assets, settings.currency)
    if settings.solvency.sensitivities and not settings.sensitivities:
        findings.add(f"{run_file}: solvency.sensitivities: there are none; add [sensitivities.NAME], or remove the key")
    return own


def _read(settings: Solvency, inputs: Inputs, findings: Findings) -> OwnAssets:
    """Return the assets that `solvency.assets` lists or names. There are none if it is absent."""
    if (given := settings.assets) is None or isinstance(given, list):
        return OwnAssets.of(given or [])
    table = read_table(inputs.read(given), _HEADERS)
    if table.unread:
        findings.warn(table.unread)
    if unused := [header for header in table.headers if simplified(header) not in _HEADERS]:
        findings.warn(f"{table.name}: these columns are not used: {', '.join(unused)}. Known: {', '.join(_HEADERS)}")
    return _assets_in(table)


def _assets_in(table: Table) -> OwnAssets:
    """Return a table's assets, or raise an `InputError` that lists its faulty cells."""
    faults = RowByRow()
    names, values, classes = (table.require(header) for header in ("name", "value", "class"))
    words, word_of_row = classes.words()
    codes = look_up(words, {name: code for code, name in enumerate(_CLASSES)})[word_of_row]
    table.report(
        faults,
        codes == UNKNOWN,
        classes.header,
        lambda row: f"{classes.cell(row)!r} is not a class of asset; {suggest(classes.cell(row), _CLASSES)}",
    )
    bond = codes == _CLASSES.index("bond")
    columns = {"value": values} | {term: table.require(term) for term in _BOND_TERMS if bond.any() or table.find(term)}
    reader = NumberReader(table, list(columns.values()), faults)
    numbers = {name: reader.read(column) for name, column in columns.items()}
    table.report(faults, values.empty, values.header, lambda _: "is empty; fill it in or remove the row")
    for name, column in columns.items():
        table.refuse(
            faults,
            column,
            numbers[name] < 0,
            "is negative; debts go under other_liabilities" if name == "value" else "is negative",
        )
        if name in _BOND_TERMS:
            table.report(
                faults, bond & column.empty, column.header, lambda _: "is empty; a bond needs it, 0 if it has none"
            )
            other = ~bond & (codes != UNKNOWN) & (numbers[name] > 0)
            table.refuse(faults, column, other, "describes a bond; change the row's class, or empty the cell")
    if "spread_stress" in columns:
        table.refuse(faults, columns["spread_stress"], numbers["spread_stress"] > 1, "is above 100%; write 7% as 0.07")
    currencies = table.find("currency")
    if currencies:
        table.report_errors(faults, currencies)
    faults.stop_if_faulty()

    def asset(row: int) -> Asset:
        duration, spread_stress = (float(numbers[term][row]) if bond[row] else None for term in _BOND_TERMS)
        currency = currencies.cell(row) if currencies else ""
        return Asset(names.cell(row), _CLASSES[codes[row]], duration, spread_stress, currency or None)

    return OwnAssets(tuple(map(asset, range(len(table)))), np.array(numbers["value"]))
