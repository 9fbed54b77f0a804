import itertools
import math

import numpy as np
import pytest
from pydantic import TypeAdapter
from pytest import approx
from scipy.integrate import solve_ivp

from models.markets.carbon.intensities import Carbon
from models.montecarlo.randomness import Draws
from support import write_run
from support.carbon import CHAIN, GREEN, two_stocks

YEARS = 6
FALLING = [[0, 800], [4, 100]]


def target(time):
    return max(800 - 175 * time, 100)


def model(settings):
    return TypeAdapter(Carbon).validate_python(settings)


def final_levels(settings, per_year=2):
    walk = model(settings).walk(1 / per_year, Draws(1, "valuation", range(40_000)), "carbon")
    return next(itertools.islice(walk, YEARS * per_year, None))


def moments(start, speed, mean, variance_rate):
    """The mean and variance of a process that reverts to `mean(time)`, from their differential equations."""

    def slopes(time, both):
        return speed * (mean(time) - both[0]), variance_rate(both[0]) - 2 * speed * both[1]

    return solve_ivp(slopes, (0, YEARS), (start, 0), rtol=1e-10, atol=1e-12).y[:, -1]


def assert_moments(sample, mean, variance):
    for figure, expected in ((sample, mean), ((sample - mean) ** 2, variance)):
        assert figure.mean() == approx(expected, abs=4 * figure.std() / math.sqrt(len(sample)))


def test_a_chain_has_its_closed_form_law():
    high = 0.25 + 0.75 * math.exp(-0.4 * YEARS)
    assert_moments(final_levels(CHAIN), 200 + 700 * high, 700**2 * high * (1 - high))


@pytest.mark.parametrize("speed", [0, 0.4])
def test_ou_follows_a_falling_target(speed):
    levels = final_levels({"model": "ou", "start": 1000, "mean": FALLING, "speed": speed, "volatility": 60})
    assert_moments(levels, *moments(1000, speed, target, lambda _: 60**2))


def test_exp_ou_follows_a_falling_target():
    levels = final_levels({"model": "exp_ou", "start": 1000, "mean": FALLING, "speed": 0.4, "volatility": 0.3})
    assert_moments(np.log(levels), *moments(math.log(1000), 0.4, lambda t: math.log(target(t)), lambda _: 0.3**2))


@pytest.mark.parametrize("volatility", [0.5, 10, 20, 40], ids=["calm", "splitting", "both schemes", "exact"])
def test_cir_follows_a_falling_target(volatility):
    levels = final_levels({"model": "cir", "start": 1000, "mean": FALLING, "speed": 0.4, "volatility": volatility}, 4)
    assert levels.min() >= 0
    assert_moments(levels, *moments(1000, 0.4, target, lambda mean: volatility**2 * mean))


def test_the_cir_scheme_is_of_weak_order_two():
    """E[exp(-C)] after a year, with Gauss-Hermite nodes for every step's shock, so that nothing is sampled."""
    start, mean, speed, volatility = 1.5, 1.0, 0.8, 0.9
    cir = model({"model": "cir", "start": start, "mean": mean, "speed": speed, "volatility": volatility})
    spread = 1 + volatility**2 * (1 - math.exp(-speed)) / (2 * speed)
    exact = spread ** (-2 * speed * mean / volatility**2) * math.exp(-start * math.exp(-speed) / spread)
    shocks, chances = np.polynomial.hermite_e.hermegauss(6)

    def error(steps):
        levels, weights = np.array([start]), np.ones(1)
        for _ in range(steps):
            levels = cir.ninomiya_victoir(levels[:, None], mean, 1 / steps, shocks).ravel()
            weights = np.outer(weights, chances / chances.sum()).ravel()
        return weights @ np.exp(-levels) - exact

    errors = np.array([error(steps) for steps in (2, 4, 8)])
    assert np.log2(errors[:-1] / errors[1:]) == approx(2, abs=0.1)


@pytest.mark.parametrize("command", ["check", "fund"])
@pytest.mark.parametrize(
    ("market", "fund", "message"),
    [
        (
            two_stocks(CHAIN | {"generator": [[-0.3, 0.3], [0.1, -0.2]]}),
            {},
            "assets.0.carbon: generator row 2 sums to -0.1",
        ),
        (two_stocks(CHAIN | {"generator": [[0.3, -0.3], [0.1, -0.1]]}), {}, "generator row 1 has a negative rate"),
        (two_stocks(CHAIN | {"start": 500}), {}, "start is 500, which is not one of the levels"),
        (two_stocks({"model": "cir", "start": 1, "mean": -1, "speed": 1, "volatility": 1}), {}, "must not be negative"),
        (two_stocks() | {"correlation": [[1, 0.4], [0.5, 1]]}, {}, "row 1 (coal), column 2 (wind) is 0.4"),
        (two_stocks() | {"correlation": [[1, 0.4], [0.4, 0.9]]}, {}, "row 2 (wind), column 2 (wind) is 0.9"),
        (two_stocks() | {"correlation": [[1, 1], [1, 1]]}, {}, "funds.green: has no optimum"),
        (two_stocks(), {"carbon_aversion": {"cole": 0.1}}, "no asset 'cole'; did you mean 'coal'"),
        (two_stocks(), {"carbon_aversion": [[0, 0.1], [5, -0.1]]}, "carbon_aversion must not be negative"),
    ],
)
def test_wrong_input_exits_2_and_says_where(tmp_path, cli, command, market, fund, message):
    path = write_run(tmp_path, market=market, funds={"green": GREEN | fund})
    ran = cli(command, path, *(["--out", tmp_path / "out"] if command == "fund" else []))
    assert (ran.status, (tmp_path / "out").exists()) == (2, False)
    assert message in ran.err


def test_correlations_that_contradict_one_another_are_named(tmp_path, cli):
    market = two_stocks() | {"correlation": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]}
    market["assets"].append({"name": "gas", "excess_return": 0.03, "volatility": 0.2})
    ran = cli("check", write_run(tmp_path, market=market))
    assert ran.status == 2
    assert "row 3 (gas) contradicts" in ran.err


def test_a_missing_intensity_is_never_guessed(tmp_path, cli):
    market = two_stocks()
    del market["assets"][1]["carbon"]
    ran = cli("check", write_run(tmp_path, market=market, funds={"green": GREEN}))
    assert ran.status == 2
    assert "gives none for wind" in ran.err
