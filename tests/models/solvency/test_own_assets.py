import math

import pytest
from pytest import approx

from support import IMMORTAL, faults, stocks, write_run

ASSETS = [
    {"name": "shares", "value": 1000, "currency": "usd"},
    {"name": "credit", "value": 2000, "class": "bond", "duration": 10, "spread_stress": 0.05, "currency": "EUR"},
    {"name": "offices", "value": 400, "class": "property", "currency": "GBP"},
]
TABLE = (
    "name,value,class,duration,spread_stress,currency\nshares,1000,equity_type_1,,,usd\ncredit,2000,Bond,10,5%,EUR\n"
)
EUROS = {"currency": "EUR", "mortality": IMMORTAL}


def scr(results, module):
    return results["scr"].sel(module=module).item()


def test_own_assets_are_stressed_with_the_book(run):
    # The insurer's half of the account loses with the dollar, and so does its own holding.
    solvency = {"assets": ASSETS, "other_modules": {"currency": 7}}
    results = run([{"term": 1, "fee": 0.5}], market=stocks(currency="USD"), solvency=solvency, **EUROS)
    assert scr(results, "equity") == approx(0.39 * 1050)
    assert (scr(results, "property"), scr(results, "spread")) == approx((100, 100))
    assert scr(results, "interest") == approx(2000 * (1 - (1.03 / 1.0426) ** 10))
    assert scr(results, "currency") == approx(0.25 * 1050 + 0.25 * 400 + 7)
    assert results["stress_loss"].sel(stress="currency_USD_up") == approx(-0.25 * 1050)
    assert results["balance_sheet"].sel(item="own_assets") == 3400


def test_each_currency_takes_its_own_worse_direction(run):
    # A term policy pays the account only on death, and this one's surrender charge takes all; a short fund gains.
    assets = [{"name": name, "excess_return": 0, "volatility": 0.1, "currency": name} for name in ("USD", "JPY", "EUR")]
    market = {"model": "stocks", "assets": assets, "correlation": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}
    funds = {"mixed": {"weights": {"USD": 0.6, "JPY": -0.2, "EUR": 0.3}}}
    results = run([{"term": 1, "fee": 0.5}], market=market, funds=funds, solvency={}, **EUROS)
    assert scr(results, "currency") == approx(50 * 0.25 * (0.6 + 0.2))
    binds = results["stress_binds"].to_series().filter(like="currency")
    assert binds[binds > 0].index.tolist() == ["currency_JPY_up", "currency_USD_down"]


def test_a_file_gives_the_same_assets_as_a_list(tmp_path, read):
    (tmp_path / "assets.csv").write_text(TABLE)
    listed, filed = (read(solvency={"assets": given}, **EUROS).own_assets for given in (ASSETS[:2], "assets.csv"))
    assert (filed.assets, filed.values.tolist()) == (listed.assets, listed.values.tolist())


def test_a_currency_that_is_no_code_gets_a_warning(tmp_path, read):
    for spelling, warned in (("Euro", True), ("eur", False)):
        (tmp_path / "assets.csv").write_text(TABLE.replace("EUR", spelling))
        warnings = read(solvency={"assets": "assets.csv"}, **EUROS).warnings
        assert any("counts as a foreign currency" in warning for warning in warnings) == warned


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("Bond", "bonds", "row 3, column class: 'bonds' is not a class of asset; did you mean 'bond'?"),
        ("10,5%", ",5%", "row 3, column duration: is empty"),
        ("5%", "5", "row 3, column spread_stress: '5' is above 100%"),
        ("1000", "-1000", "row 2, column value: '-1000' is negative"),
        ("1000", "", "row 2, column value: is empty"),
        (",,,usd", ",4,,usd", "row 2, column duration: '4' describes a bond"),
        ("class", "kind", "no column is headed 'class'"),
    ],
)
def test_a_faulty_file_of_assets_names_its_cell(tmp_path, old, new, complaint):
    (tmp_path / "assets.csv").write_text(TABLE.replace(old, new))
    assert complaint in faults(write_run(tmp_path, solvency={"assets": "assets.csv"}, **EUROS))


@pytest.mark.parametrize(
    ("solvency", "complaint"),
    [
        ({"assets": ASSETS}, "currency: is missing"),
        ({"assets": [{"name": "b", "value": 1, "class": "bond"}]}, "solvency.assets.0: the bond 'b' needs a duration"),
        ({"assets": [{"name": "b"}]}, "solvency.assets.0.value: is missing"),
        ({"sensitivities": True}, "there are none"),
    ],
)
def test_what_cannot_be_stressed_is_refused(tmp_path, solvency, complaint):
    assert complaint in faults(write_run(tmp_path, solvency=solvency))


@pytest.mark.slow
def test_the_ratio_under_a_sensitivity_is_that_of_the_changed_company(run):
    sections = EUROS | {"lapse": {"rate": 0.05}, "expenses": {"per_policy": 1}}
    policies, keys = [{"guarantee": 100, "fee": 0.02}], {"market.shock": -0.2, "rates.shift": 0.01}
    solvency = {"assets": ASSETS, "tax": {"rate": 0.2, "other_differences": 1000}}
    asked = run(policies, solvency=solvency | {"sensitivities": True}, sensitivities={"crash": keys}, **sections)

    values = [800, 2000 * (1.03 / 1.04) ** 10, 400]
    solvency = {
        "assets": [asset | {"value": value} for asset, value in zip(ASSETS, values, strict=True)],
        "tax": {"rate": 0.2, "other_differences": 1000 + sum(values) - 3400},
    }
    changed = run(policies, solvency=solvency, rates={"flat": 0.04}, market=stocks() | {"shock": -0.2}, **sections)
    assert asked["sensitivity_ratio"].item() == approx(changed["solvency_ratio"].item())
    assert asked["sensitivity_scr"].item() == approx(scr(changed, "total"))
    assert not math.isclose(asked["sensitivity_ratio"].item(), asked["solvency_ratio"].item(), rel_tol=1e-3)


@pytest.mark.slow
def test_the_hedge_gains_in_a_sensitivity_as_it_does_in_the_stress(run):
    sections = {"mortality": IMMORTAL, "sensitivities": {"crash": {"market.shock": -0.39}}}
    bare, hedged = (
        run(
            [{"guarantee": 120}],
            solvency={"hedge": hedge, "sensitivities": True, "risk_margin": "benefits"},
            **sections,
        )
        for hedge in ("units", "dynamic")
    )
    gain = hedged["stress_hedge_gain"].sel(stress="equity_type_1").item()
    assert (hedged["sensitivity_own_funds"] - bare["sensitivity_own_funds"]).item() == approx(gain)
    assert gain > 5
