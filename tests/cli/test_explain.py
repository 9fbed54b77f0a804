"""`thiele explain`: against the plain reference, against the valuation's own paths, and by hand from its CSV file."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from models.methods import simulation
from models.montecarlo.estimates import FLOWS
from models.policies.book import SPREAD
from models.projection.schedule import Schedule
from models.studies.explanation import explain
from support import POLICY, reference, stocks, write_run
from support.lognormal_scenarios import write_scenarios

DYNAMIC = {"slope": 0.8, "threshold": 1.0, "lowest": 0.5, "highest": 1.5}
BASIS = {"lapse": {"rate": [0.08, 0.04], "dynamic": DYNAMIC}, "expenses": {"per_policy": 2, "inflation": 0.02}}
EVERYTHING = {
    "count": 3,
    "guarantee": 105,
    "guarantee_growth": 0.01,
    "cap": 150,
    "cap_growth": 0.02,
    "fee": 0.015,
    "surrender_charge": 0.04,
    "premium": 6,
    "premium_charge": 0.05,
    "premium_term": 4,
    "withdrawal": 8,
    "withdrawal_balance": 50,
    "ratchet": True,
}
CONTRACTS = [EVERYTHING, {"product": "term", "guarantee": 200}, {"product": "pure_endowment", "guarantee": 150}]
CARBON = {"model": "ou", "start": 500, "mean": 300, "speed": 0.3, "volatility": 80}
WORLDS = {
    "stocks": {},
    "hull-white": {"rates": {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.01}}},
    "cir": {"rates": {"cir": {"start": 0.02, "mean": 0.03, "speed": 0.2, "volatility": 0.05}}},
    "carbon": {"market": stocks(carbon=CARBON), "funds": {"green": {"risk_aversion": 2, "carbon_aversion": 0.004}}},
    "minimal": {"market": {"model": "minimal", "volatility": 0.3, "activity": 0.05, "net_return": 0.02}},
    "history": {"market": {"model": "history", "returns": "returns.csv"}},
}


def valuations_own(run):
    return simulation.value(Schedule(run.book, run.assumptions), range(600)).tallies


@pytest.mark.parametrize("contract", CONTRACTS)
@pytest.mark.parametrize("path", [None, 7])
def test_each_flow_is_the_references(read, contract, path):
    found = explain(read([{}, contract], **BASIS), "P1", path)
    growth = found.columns["growth"] if path else np.full(40, 1.03**0.25)
    deflators = 1.03 ** -(np.arange(41) / 4)
    expected = reference.project(POLICY | contract, growth, deflators, 4, [0.08, 0.04], DYNAMIC, 2, 0.02)
    for flow in FLOWS:
        assert found.columns[flow].sum() == pytest.approx(expected[flow], rel=1e-8)
    assert (found.value, found.guarantee_cost) == pytest.approx((expected["value"], expected["guarantee_cost"]))


@pytest.mark.parametrize("world", WORLDS)
def test_the_total_is_that_paths_value(read, tmp_path, world):
    (tmp_path / "returns.csv").write_text("period,equity\nI,0.12\nII,-0.07\nIII,0.03\n")
    run = read([EVERYTHING], **BASIS, **WORLDS[world])
    valued = valuations_own(run)
    for path in (1, 256, 257, 600):
        found = explain(run, "P0", path)
        assert found.columns["present_value"].sum() == pytest.approx(valued["value"].by_path[path - 1], rel=1e-11)
        assert found.guarantee_cost == pytest.approx(valued["guarantee_cost"].by_path[path - 1], rel=1e-11)
    assert explain(run, "P0").columns["closing_deflator"] == pytest.approx(
        Schedule(run.book, run.assumptions).discount[1:]
    )


def test_a_path_is_a_scenario_of_the_file(read, tmp_path):
    run = read([EVERYTHING], market=write_scenarios(tmp_path / "scenarios.csv", 10), **BASIS)
    given = pd.read_csv(tmp_path / "scenarios.csv").query("scenario == 290")
    growth, deflators = (given.equity / given.equity.shift()).values[1:], given.deflator.values
    expected = reference.project(POLICY | EVERYTHING, growth, deflators, 4, [0.08, 0.04], DYNAMIC, 2, 0.02)
    assert explain(run, "P0", 290).value == pytest.approx(expected["value"], rel=1e-8)


def test_a_spread_account_earns_its_baskets_return(read):
    funds = {"bold": {"weights": {"equity": 1}, "fee": 0.02}, "calm": {"weights": {"equity": 0.2}}}
    run = read([EVERYTHING | {"fund": "bold"}], funds=funds, **BASIS, **WORLDS["hull-white"])
    run = replace(run, book=replace(run.book, fund=np.array([SPREAD]), mix=np.array([[0.3, 0.7]])))
    assert explain(run, "P0", 300).value == pytest.approx(valuations_own(run)["value"].by_path[299], rel=1e-11)
    assert explain(run, "P0").columns["growth"].prod() == pytest.approx(1.03**10 * (0.3 * 0.98**10 + 0.7))


@pytest.mark.parametrize("contract", CONTRACTS)
def test_the_csv_file_can_be_recomputed_by_the_manuals_rules(cli, tmp_path, contract):
    file = write_run(tmp_path, [contract], **BASIS, **WORLDS["hull-white"])
    ran = cli("explain", file, "P0", "--path", 5, "--out", tmp_path / "steps.csv")
    t = pd.read_csv(tmp_path / "steps.csv").fillna({"cap": np.inf})
    survivors = t.lives * (1 - t.death_chance)
    by_hand = {
        "account": (t.opening_account + t.invested) * t.growth - t.fee,
        "closing_account": np.maximum(t.account - t.withdrawal, 0),
        "opening_account": [100, *t.closing_account[:-1]],
        "death_benefit": np.minimum(np.maximum(t.account, t.death_guarantee), t.cap)
        * (contract.get("product") != "pure_endowment"),
        "lives": [contract.get("count", 1), *(survivors * (1 - t.lapse_chance))[:-1]],
        "premiums": -t.lives * t.premium * t.opening_deflator,
        "expenses": t.lives * t.expense * t.opening_deflator,
        "deaths": t.lives * t.death_chance * t.death_benefit * t.closing_deflator,
        "withdrawals": survivors * t.withdrawal * t.closing_deflator,
        "surrenders": survivors * t.lapse_chance * t.surrender_value * t.closing_deflator,
        "maturities": survivors * t.maturity_benefit * t.closing_deflator,
        "present_value": t[list(FLOWS)].sum(axis=1),
    }
    for name, column in by_hand.items():
        np.testing.assert_allclose(t[name], column, rtol=1e-10, atol=1e-12, err_msg=name)
    assert f"the value is {t.present_value.sum():,.2f}," in ran.out


@pytest.mark.parametrize(("text", "cell"), [("=1+1", "'=1+1"), ("[bold]", "[bold]"), ('a,"b"', 'a,"b"')])
def test_users_text_stays_text(cli, tmp_path, text, cell):
    file = write_run(tmp_path, [{"policy_id": text, "line": text, "term": 1}])
    assert cli("explain", file, text, "--out", tmp_path / "steps.csv").out.count(text) == 2
    saved = pd.read_csv(tmp_path / "steps.csv")
    assert {*saved.policy_id, *saved.line} == {cell}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["7"], "there is no policy '7'; did you mean '007'?"),
        (["007", "--path", 0], "from 1 to 2048"),
        (["007", "--path", 2049], "from 1 to 2048"),
        (["007", "--out", "policies.csv"], "exists already"),
        (["007", "--out", "absent/steps.csv"], "cannot be written"),
    ],
)
def test_wrong_input_is_named(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    ran = cli("explain", write_run(tmp_path, [{"policy_id": "007"}]), *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
