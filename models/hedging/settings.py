"""The sections `[hedging]`, `[hedging.programmes.NAME]` and `[risk]` of a run file."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator, model_validator

from models.errors import suggest
from models.hedging.instruments import Future, Instrument, Swap
from models.hedging.puts import Put
from models.hedging.representatives import FEWEST_IN_A_STRATUM
from models.hedging.strategies import STRATEGIES
from models.markets.base import Fund
from models.markets.funds import Weight
from models.schema import AnyFile, FileReference, Name, Section, Share, fault, not_a_percentage

_Item = TypeVar("_Item")
_ROWS_FOR_MONTHLY_TRADES = 1024


def _each_once(items: list[_Item]) -> list[_Item]:
    for item in items:
        if items.count(item) > 1:
            raise fault(f"{item!r} is listed twice; remove one")
    return items


Distinct = Annotated[list[_Item], AfterValidator(_each_once)]
"""A list in which nothing stands twice."""


def _layout(given: object) -> str:
    """Return "wide" for a file for each asset, and "long" for a single file, with or without its sheet and columns."""
    return "wide" if isinstance(given, dict) and not given.keys() & FileReference.model_fields.keys() else "long"


_ScenarioFiles = Annotated[
    Annotated[AnyFile, Tag("long")] | Annotated[dict[str, AnyFile], Field(min_length=1), Tag("wide")],
    Discriminator(_layout),
]


class CostsByKind(Section):
    """A programme's transaction costs, as shares of the notional traded. A kind left out costs as `[hedging]` says."""

    futures: Share | None = None
    swaps: Share | None = None
    puts: Share | None = None


class PutTerms(Section):
    """One of a programme's `puts`."""

    asset: Name
    term: Annotated[float, Field(gt=0, le=50)]  # years
    moneyness: Annotated[float, Field(ge=0.1), not_a_percentage(3)]  # the strike over the forward price


class Programme(Section):
    """`[hedging.programmes.NAME]`: the policyholders' units, and an overlay in the instruments listed."""

    futures: Distinct[Name] = []  # assets
    swaps: Distinct[Annotated[float, Field(ge=1, le=100)]] = []  # tenors, in years
    puts: Distinct[PutTerms] = []
    ratio: Annotated[float, Field(ge=0), not_a_percentage(2)] = 1.0
    band: Share = 0.0  # of the accounts in force
    transaction_cost: Share | CostsByKind = CostsByKind()

    @model_validator(mode="after")
    def _trades_something(self) -> Self:
        if not self.instruments:
            raise fault(f"lists no instrument; give at least one of {', '.join(CostsByKind.model_fields)}")
        return self

    @property
    def instruments(self) -> list[Instrument]:
        """Return all that the programme trades."""
        puts = [Put(put.asset, put.term, put.moneyness) for put in self.puts]
        return [*map(Future, self.futures), *map(Swap, self.swaps), *puts]

    def cost_of(self, instrument: Instrument, default: float) -> float:
        """Return the share of a trade's notional that is paid to trade this instrument."""
        given = self.transaction_cost
        rate: float | None = getattr(given, instrument.kind) if isinstance(given, CostsByKind) else given
        return default if rate is None else rate


class Hedging(Section):
    """`[hedging]`: which strategies to follow, and along which real-world paths."""

    strategies: Distinct[str] = ["none", "units", "static", "dynamic"]
    programmes: dict[Name, Programme] = {}
    lives: Literal["random", "expected"] = "random"
    numeraire: Literal["savings", "benchmark"] | None = None  # the market's own
    rebalances_per_year: Annotated[int, Field(ge=1)] | None = None  # every step
    transaction_cost: Share = 0.0
    scenarios: _ScenarioFiles | None = None
    proxies: dict[str, Name | Annotated[dict[str, Weight], Field(min_length=1)]] = {}  # for assets that those lack
    method: Literal["best", "regression"] = "best"
    training_paths: Annotated[int, Field(ge=1024, le=131_072)] | None = None
    fitted_rows: Annotated[int, Field(ge=FEWEST_IN_A_STRATUM)] | None = None

    @field_validator("strategies")
    @classmethod
    def _known(cls, strategies: list[str]) -> list[str]:
        for name in strategies:
            if name not in STRATEGIES:
                advice = f"{suggest(name, STRATEGIES)}. A programme is followed without being listed here"
                raise fault(f"there is no strategy {name!r}; {advice}")
        return strategies

    @field_validator("programmes")
    @classmethod
    def _named_apart(cls, programmes: dict[str, Programme]) -> dict[str, Programme]:
        for name in programmes:
            if name in STRATEGIES:
                raise fault(f"{name!r} is the name of a fixed strategy; rename the programme")
        return programmes

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if not self.names:
            raise fault("there is nothing to follow; list at least one strategy, or add a programme")
        if self.proxies and not self.scenarios:
            raise fault("proxies stand in for assets that a scenario file lacks; give scenarios, or remove them")
        return self

    @property
    def names(self) -> list[str]:
        """Return the names of the fixed strategies, and then those of the programmes."""
        return [*self.strategies, *self.programmes]

    @property
    def instruments(self) -> list[Instrument]:
        """Return each instrument that some programme trades, once."""
        return list(dict.fromkeys(one for programme in self.programmes.values() for one in programme.instruments))

    @property
    def traded_factors(self) -> list[str]:
        """Return each risk factor to which some programme's instrument is exposed, once."""
        return list(dict.fromkeys(factor for instrument in self.instruments for factor in instrument.factors))

    def paths_to_train_on(self, funds: Iterable[Fund]) -> int:
        """Return the regression's number of training paths, which is larger where a fund's variance moves."""
        moving = any(fund.stochastic_volatility or not fund.scale_free for fund in funds)
        return self.training_paths or (16_384 if moving else 4096)

    def rows_to_fit(self, steps_per_year: int) -> int:
        """Return how many rows stand for a large book. Frequent trades leave less risk to hide the sample's noise."""
        return self.fitted_rows or _ROWS_FOR_MONTHLY_TRADES * -(-(self.rebalances_per_year or steps_per_year) // 12)

    def steps_between_trades(self, steps_per_year: int) -> int:
        """Return the number of steps from one trading date to the next."""
        return steps_per_year // (self.rebalances_per_year or steps_per_year)


class Risk(Section):
    """`[risk]`: follow each strategy's cost through time."""

    levels: Annotated[Distinct[Annotated[Share, Field(lt=1)]], Field(min_length=1)] = [0.7, 0.98]
