import numpy as np
import pytest
from pytest import approx

from models.studies.allocation import Allocation

CHEAP = {"cost": 0.001, "excess_return": 0.04, "volatility": 0.2}
DEAR = CHEAP | {"cost": 0.04}


def allocation(*assets, **settings):
    named = {f"asset {number}": asset for number, asset in enumerate(assets)}
    return Allocation.model_validate({"duration": 10, "risk_aversion": 5, "assets": named} | settings)


def test_equally_good_assets_are_held_equally_only_once_the_double_count_is_removed():
    choice = allocation(CHEAP, DEAR)
    assert choice.weights(corrected=True) == approx([0.2, 0.2])  # 0.04 / (5 × 0.2²)
    assert choice.weights(corrected=False) == approx([(0.04 - 0.0006) / 0.2, (0.04 - 0.024) / 0.2])


def test_a_cost_above_the_markets_is_still_provided_for():
    assert allocation(DEAR | {"market_cost": 0.03}).provisions(corrected=True) == approx([0.1])


@pytest.mark.parametrize("aversion", [0.1, 1, 8])
@pytest.mark.parametrize("correlation", [0, 0.5, 0.95])
def test_no_portfolio_on_a_grid_is_better(aversion, correlation):
    bonds = {"cost": 0, "excess_return": 0.012, "volatility": 0.05}
    weights = allocation(CHEAP, DEAR, bonds, risk_aversion=aversion, correlation=correlation).weights(corrected=False)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 41)] * 3), axis=-1).reshape(-1, 3)

    def utility(held):
        risks = held * [0.2, 0.2, 0.05]
        variance = correlation * risks.sum(axis=-1) ** 2 + (1 - correlation) * (risks**2).sum(axis=-1)
        return held @ [0.0394, 0.016, 0.012] - aversion / 2 * variance

    assert weights.min() >= 0
    assert weights.sum() <= 1 + 1e-9
    assert utility(weights) >= utility(grid[grid.sum(axis=1) <= 1]).max() - 1e-12
