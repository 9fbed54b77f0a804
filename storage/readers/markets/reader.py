"""The files that a market names."""

from collections.abc import Sequence

from kernels.arrays import Floats
from models.errors import Findings
from models.markets.history import SAVINGS
from models.markets.scenario_set import ScenarioSet
from models.schema import AnyFile
from storage.readers.files import Inputs
from storage.readers.markets.long_scenarios import read_long
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import read_numbers
from storage.readers.tables.table import Column, simplified

_FRACTION = r"^[-+−]?0?[.,]\d+([eE]-?\d+)?$|%$"
_NEGATIVE = r"^[-−]"


class MarketReader:
    def __init__(self, inputs: Inputs, indices: Sequence[str] = ()) -> None:
        """`indices` are the assets that contracts read, whether or not a fund holds them."""
        self._inputs, self._indices = inputs, indices

    def scenarios(self, name: AnyFile, assets: Sequence[str] | None) -> ScenarioSet:
        assets = assets and [*assets, *self._indices]
        return self._inputs.once("long", (name, assets), lambda inputs, _: read_long(inputs.locate(name), name, assets))

    def returns(self, name: AnyFile) -> dict[str, Floats]:
        return dict(self._inputs.once("returns", name, lambda inputs, _: MarketReader(inputs)._returns(name)))

    def _returns(self, name: AnyFile) -> dict[str, Floats]:
        table, findings = read_table(self._inputs.read(name)), Findings()
        columns = [table.require(column.header) for column in table.columns[1:]]
        names = [SAVINGS if simplified(column.header) == SAVINGS else column.header for column in columns]
        if not set(names) - {SAVINGS} or "" in names:
            raise table.fault("needs a first column that labels the periods, and then a headed column for each asset")
        if names.count(SAVINGS) > 1:
            raise table.fault(f"{names.count(SAVINGS)} columns are headed {SAVINGS!r}; remove all but one")
        if _holds_returns(labels := table.columns[0]):
            raise table.fault(
                f"the first column, {labels.header!r}, holds returns; put a column that labels the periods before it"
            )
        returns = read_numbers(table, *columns)
        for column, values in zip(columns, returns, strict=True):
            table.refuse(findings, column, values <= -1, "would lose everything; write -5% as -0.05 or -5%")
            if values.min() > 0.5:
                findings.add(
                    f"{table.name}, column {column.header}: holds prices or growth factors; give returns, with 1% as"
                    " 0.01"
                )
        findings.stop_if_faulty()
        return dict(zip(names, returns, strict=True))


def _holds_returns(column: Column) -> bool:
    """Return whether a column holds returns. Times such as 0.25 and 0.5 rise, and returns seldom do."""
    if simplified(column.header) == SAVINGS:
        return True
    cells = column.text.to_pylist()
    rising = len(cells) > 1 and cells == sorted(set(cells)) and not column.matches(_NEGATIVE).any()
    return not rising and 2 * int(column.matches(_FRACTION).sum()) > len(cells)
