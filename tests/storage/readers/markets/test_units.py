"""Scenarios and price histories whose figures are not what they seem."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import thiele
from models.markets.scenario_set import ScenarioSet
from models.studies.backtest import HistoryChoices
from storage.readers.files import File
from storage.readers.markets.price_histories import read_history
from storage.readers.markets.scenario_units import unit_warnings
from support import write_run

MONTHS = np.arange(61)
DATES = pd.date_range("2020-01-31", periods=len(MONTHS), freq="ME").strftime("%Y-%m-%d")


def index(volatility, seed, paths=20):
    returns = np.random.default_rng(seed).normal(0.005, volatility / np.sqrt(12), (paths, len(MONTHS) - 1))
    return np.exp(np.insert(returns, 0, 0, axis=1).cumsum(axis=1))


def scenario_warnings(times, levels, volatility):
    scenarios = ScenarioSet("f", times, {"equity": levels}, range(len(levels)))
    return " ".join(unit_warnings(scenarios, {"equity": volatility}))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("volatility", [0.05, 0.18, 0.4])
def test_scenarios_are_compared_with_the_market(volatility, seed):
    levels = index(volatility, seed)
    factors = np.insert(levels[:, 1:] / levels[:, :-1], 0, 1, axis=1)
    assert scenario_warnings(MONTHS / 12, levels, 1.3 * volatility) == ""
    assert "times in months" in scenario_warnings(MONTHS, levels, volatility)
    assert "longer than its times say" in scenario_warnings(MONTHS / 12, levels, volatility / np.sqrt(12))
    assert "held growth factors" in scenario_warnings(MONTHS / 12, factors, None)


def test_a_run_warns_of_scenario_times_in_months(tmp_path):
    rows = (f"{path},{month},{level}\n" for (path, month), level in np.ndenumerate(index(0.2, 1)))
    (tmp_path / "f").write_text("scenario,time,equity\n" + "".join(rows))
    path = write_run(tmp_path, simulation={"steps_per_year": 1}, hedging={"scenarios": "f", "strategies": ["none"]})
    assert any("against 20.0% under [market]" in warning for warning in thiele.read_run(path).warnings)


def history(text, *columns):
    return read_history(File("f", text.encode()), HistoryChoices(columns=columns, savings_rate=0.0)).without_gaps()


def rows(*series):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(DATES, *series, strict=True))


PRICES = 100 * index(0.2, 7)[0]


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (np.where(MONTHS < 30, 1, 1 / 2), "like a share split"),
        (np.where(MONTHS < 30, 1, 100), "like a change of unit"),
        (np.where(MONTHS == 30, 10, 1), "like a single wrong price"),
    ],
)
def test_a_jump_in_prices_is_named_with_its_date(factor, words):
    (warning,) = history("date,A\n" + rows(PRICES * factor)).jumps()
    assert f"on {DATES[30]}" in warning
    assert words in warning
    assert warning in history("date,A\n" + rows(PRICES * factor)).warnings


@pytest.mark.parametrize("volatility", [0.02, 0.2, 0.8])
def test_ordinary_prices_have_no_jumps(volatility):
    assert not any(history("date,A\n" + rows(levels)).jumps() for levels in index(volatility, 3))


ONE_TICKER = "Price,Close,High,Low,Open\nTicker,A,A,A,A\nDate,,,,\n" + rows(PRICES, *[2 * PRICES] * 3)
BY_QUOTE = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n" + rows(PRICES, 2 * PRICES, MONTHS, MONTHS)
BY_TICKER = "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n" + rows(MONTHS, PRICES, MONTHS, 2 * PRICES)


@pytest.mark.parametrize(
    ("text", "columns", "names"),
    [
        (ONE_TICKER, ["Close"], ("Close",)),
        (ONE_TICKER, ["A"], ("A",)),
        (BY_QUOTE, [], ("A", "B")),
        (BY_QUOTE, ["Close"], ("A", "B")),
        (BY_TICKER, ["A"], ("A",)),
        ("Date,Close,Volume\n" + rows(PRICES, MONTHS).replace(",7\n", "\n"), ["Close"], ("Close",)),
    ],
    ids=range(6),
)
def test_exported_prices_are_read(text, columns, names):
    read = history(text, *columns)
    assert read.names == names
    assert read.levels[:, 0] == approx(PRICES)
