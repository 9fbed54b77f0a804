"""One row on one path, step by step, from the kernels that value it."""

from dataclasses import dataclass

import numpy as np

from kernels import contract, projection
from kernels.arrays import Floats
from models import methods
from models.errors import InputError
from models.markets.paths import PRICING
from models.montecarlo.estimates import FIGURES, FLOWS
from models.montecarlo.randomness import PATH_TILE
from models.projection.baskets import Baskets, growth_of
from models.projection.projecting import kernel_terms, projected, traced_paths
from models.projection.schedule import Schedule
from models.projection.tiles import tiled
from models.run import Run


@dataclass(frozen=True)
class Explanation:
    policy_id: str
    line: str
    product: str
    funds: tuple[str, ...]
    method: str  # by which the run values this row
    path: int | None  # counted from 1; None is the central path
    columns: dict[str, Floats]  # each [step]
    value: float  # on this path
    guarantee_cost: float


def explain(run: Run, policy_id: str, path: int | None = None) -> Explanation:
    book, paths = run.book.take(np.array([_row(run, policy_id)])), run.assumptions.simulation.paths
    if path is not None and not 1 <= path <= paths:
        raise InputError(f"--path {path}: the run has {paths:,} paths; give a number from 1 to {paths}")
    schedule = Schedule(book, run.assumptions)
    growth, deflating = _central_path(schedule) if path is None else _valuation_path(schedule, path - 1)
    contracts, lapses = kernel_terms(schedule)
    steps, tiles = schedule.timeline.steps, tiled(growth[:, None], 1)
    samples, flows = projected(contracts, lapses, projection.Paths(tiles, deflating, tiles[:0]), 1)
    traced = traced_paths(contracts, 0, lapses, growth[:, None])

    deflator = np.append(1.0, deflating.cumprod())
    columns = {
        "step": np.arange(1, steps + 1),
        "time": schedule.timeline.dates[1:],
        "age": book.age[0] + schedule.timeline.dates[1:],
        **_one_life(contracts, growth, traced[:, :, 0]),
        "opening_deflator": deflator[:-1],
        "closing_deflator": deflator[1:],
        **dict(zip(FLOWS, flows, strict=True)),
        "present_value": flows.sum(axis=0),
    }
    return Explanation(
        policy_id,
        run.lines[book.line[0]],
        list(run.settings.all_products)[book.product[0]],
        tuple(fund.name for fund in schedule.funds.values()),
        methods.VALUATION[methods.choose(methods.for_valuation(run.assumptions), book, run.assumptions)[0]].name,
        path,
        columns,
        *(float(samples[FIGURES.index(figure), 0, 0]) for figure in ("value", "guarantee_cost")),
    )


def _row(run: Run, policy_id: str) -> int:
    ids = run.book.policy_id
    if len(found := np.flatnonzero(ids == policy_id)):
        return int(found[0])
    alike = ids[np.strings.lstrip(np.strings.lower(ids), "0") == policy_id.strip().lower().lstrip("0")]
    advice = f"did you mean {alike[0]!r}?" if len(alike) else f"give an id as it is written there, such as {ids[0]!r}"
    among = " among the products that are not excluded" if run.excluded else ""
    raise InputError(f"{run.settings.policies}: there is no policy {policy_id!r}{among}; {advice}")


def _central_path(schedule: Schedule) -> tuple[Floats, Floats]:
    """Each step's growth of the account and of the deflator, when every fund earns the curve's forward rate."""
    discount = schedule.discount[1:] / schedule.discount[:-1]
    return _account_growth(schedule, [1 / discount] * len(schedule.funds)), discount


def _valuation_path(schedule: Schedule, path: int) -> tuple[Floats, Floats]:
    """The same on a path of the valuation, counted from 0. Random numbers come a tile at a time."""
    tile = range(path - path % PATH_TILE, path + 1)
    market = schedule.assumptions.paths(PRICING, schedule.funds, schedule.timeline, tile)
    growth = _account_growth(schedule, [market.growth_in_money(fund)[:, -1] for fund in market.funds])
    return growth, market.first.weights["value"][:, -1] * market.discount[:, -1]


def _account_growth(schedule: Schedule, funds: list[Floats]) -> Floats:
    if not schedule.spread:
        return funds[0]
    return growth_of(Baskets(schedule, [fund[:, None] for fund in funds]).levels(0))[0, :, 0]


def _one_life(contracts: contract.Contracts, growth: Floats, traced: Floats) -> dict[str, Floats]:
    """What the kernel traced, as [field, date], with the amounts between, in the order in which a step makes them."""
    account, lapse_chance = traced[contract.ACCOUNT], traced[projection.LAPSE, :-1]
    premium, death_chance, cap = contracts.premium[0], contracts.death_chance[0], contracts.cap[0]
    invested = premium * contracts.share_invested[0]
    before_fee = (account[:-1] + invested) * growth
    is_last = np.arange(len(growth)) == len(growth) - 1
    at_maturity = np.minimum(max(account[-1], traced[contract.MATURITY_FLOOR, -1]), cap)
    staying = (1 - death_chance) * (1 - lapse_chance)
    return {
        "opening_account": account[:-1],
        "premium": premium,
        "invested": invested,
        "expense": contracts.expense[0],
        "growth": growth,
        "fee": before_fee * (1 - contracts.left_after_fee[0]),
        "account": before_fee * contracts.left_after_fee[0],
        "death_guarantee": traced[contract.DEATH_FLOOR, :-1] * contracts.guarantee_growth[0],
        "maturity_guarantee": traced[contract.MATURITY_FLOOR, :-1] * contracts.guarantee_growth[0],
        "cap": cap,
        "death_benefit": traced[projection.DEATH_BENEFIT, :-1],
        "withdrawal": contracts.withdrawal[0],
        "closing_account": account[1:],
        "surrender_value": account[1:] * contracts.surrender_share[0] * ~is_last,
        "maturity_benefit": at_maturity * is_last * contracts.pays_at_maturity[0],
        "lives": contracts.lives[0] * np.append(1.0, staying[:-1].cumprod()),
        "death_chance": death_chance,
        "lapse_chance": lapse_chance,
    }
