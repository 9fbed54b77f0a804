"""The files that a market names."""

from collections.abc import Sequence

from kernels.arrays import Floats
from models.errors import Findings
from models.markets.history import SAVINGS
from models.markets.scenario_set import ScenarioSet
from storage.readers.files import Inputs
from storage.readers.long_scenarios import read_long
from storage.readers.numbers import read_numbers
from storage.readers.table import simplified
from storage.readers.tables import read_table


class MarketReader:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def scenarios(self, name: str, assets: Sequence[str] | None) -> ScenarioSet:
        return read_long(self._inputs.locate(name), name, assets)

    def returns(self, name: str) -> dict[str, Floats]:
        table, findings = read_table(self._inputs.read(name)), Findings()
        columns = [table.require(column.header) for column in table.columns[1:]]
        names = [SAVINGS if simplified(column.header) == SAVINGS else column.header for column in columns]
        if not set(names) - {SAVINGS} or "" in names:
            raise table.fault("needs a first column that labels the periods, and then a headed column for each asset")
        returns = read_numbers(table, *columns)
        for column, values in zip(columns, returns, strict=True):
            advice = "would lose everything; write a return of -5% as -0.05 or -5%"
            table.report(findings, values <= -1, column.header, lambda row, c=column, a=advice: f"{c.cell(row)} {a}")  # type: ignore[misc]
            if values.min() > 0.5:
                findings.add(
                    f"{table.name}, column {column.header}: holds prices or growth factors; give returns, with 1% as"
                    " 0.01"
                )
        findings.stop_if_faulty()
        return dict(zip(names, returns, strict=True))
