"""How a run file asks for hedging."""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag, field_validator

from models.errors import suggest
from models.hedging.strategies import STRATEGIES
from models.markets.base import Fund
from models.schema import AnyFile, FileReference, Section, Share, fault


def _layout(given: object) -> str:
    """Return "wide" for a file for each asset, and "long" for a single file, with or without its sheet and columns."""
    return "wide" if isinstance(given, dict) and not given.keys() & FileReference.model_fields.keys() else "long"


_ScenarioFiles = Annotated[
    Annotated[AnyFile, Tag("long")] | Annotated[dict[str, AnyFile], Field(min_length=1), Tag("wide")],
    Discriminator(_layout),
]


class Hedging(Section):
    """`[hedging]`."""

    strategies: Annotated[list[str], Field(min_length=1)] = ["none", "units", "static", "dynamic"]
    lives: Literal["random", "expected"] = "random"
    rebalances_per_year: Annotated[int, Field(ge=1)] | None = None  # every step
    transaction_cost: Share = 0.0
    scenarios: _ScenarioFiles | None = None
    method: Literal["best", "regression"] = "best"
    training_paths: Annotated[int, Field(ge=1024, le=131_072)] | None = None

    @field_validator("strategies")
    @classmethod
    def _known(cls, strategies: list[str]) -> list[str]:
        for name in strategies:
            if name not in STRATEGIES:
                raise fault(f"there is no strategy {name!r}; {suggest(name, STRATEGIES)}")
            if strategies.count(name) > 1:
                raise fault(f"{name!r} is listed twice; remove one")
        return strategies

    def paths_to_train_on(self, funds: Iterable[Fund]) -> int:
        """A variance that moves, by itself or with the fund's level, is one more thing to learn."""
        moving = any(fund.stochastic_volatility or not fund.scale_free for fund in funds)
        return self.training_paths or (16_384 if moving else 4096)

    def steps_between_trades(self, steps_per_year: int) -> int:
        return steps_per_year // (self.rebalances_per_year or steps_per_year)
