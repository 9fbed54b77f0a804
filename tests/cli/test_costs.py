import json

import pytest
from pytest import approx

import thiele
from support import write_toml

SHEET = {"investments": 1000, "reported_costs": 1.5, "share_in_funds": 0.25, "duration": 10}  # 20 bp, so 20
FILED = SHEET | {"own_funds": 90, "requirement": 60, "policyholder_share": 0.5, "tax_rate": 0.2}
BUYER = {"cash": 10, "units": 0, "cost": 0.05, "absolute_risk_aversion": 0.001}
SELLER = {"cash": 20, "units": 40, "cost": 0, "relative_risk_aversion": 1}
MARKET = {"rate": 0, "payoffs": [0.5, 2], "probabilities": [0.5, 0.5], "investors": [BUYER, SELLER]}


@pytest.fixture
def costs(tmp_path, cli):
    def call(*options, **parts):
        return cli("costs", write_toml(tmp_path / "costs.toml", parts), "--out", tmp_path / "out", *options)

    return call


@pytest.fixture
def summary(tmp_path):
    return lambda: json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))


def market(*investors, **changes):
    return {"equilibrium": MARKET | {"investors": investors or MARKET["investors"]} | changes}


def sheet(**changes):
    return {"balance_sheets": {"ours": SHEET | changes}}


def test_balance_sheets_alone(costs, summary, tmp_path):
    ran = costs(balance_sheets={"a.b <i>": FILED, "007": SHEET, "ruined": FILED | {"own_funds": -30}})
    assert (ran.status, ran.err, list(summary())) == (0, "", ["balance_sheets"])
    sheets = summary()["balance_sheets"]
    split = [sheets["a.b <i>"][f"correction_{part}"] for part in ("bonuses", "tax", "own_funds", "relief")]
    assert split == approx([10, 2, 8, 8.4])
    assert (sheets["a.b <i>"]["ratio"], sheets["a.b <i>"]["ratio_corrected"]) == approx((1.5, 98 / 51.6))
    assert sheets["ruined"]["ratio_corrected"] == approx(-22 / 51.6)
    assert sheets["007"]["correction"] == approx(20)
    assert "ratio" not in sheets["007"]
    assert "189.9%" in ran.out
    assert "<i>" not in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_market_alone_names_the_limit_that_binds(costs, summary):
    ran = costs(**market())
    assert list(summary()) == ["equilibrium"]
    found = summary()["equilibrium"]
    assert (found["price"], found["estimated_price"]) == approx((1, 1 - 0.05 / 14))
    assert found["investors"]["0"]["limit"] == "budget"
    values = [found["investors"]["1"].pop(f"value_{way}") for way in ("flawed", "correct", "corrected")]
    assert values[:2] == approx([found["price"], found["price_without_costs"]])  # it has no cost of its own
    assert found["investors"]["1"] == approx(
        {"demand": 30, "demand_without_costs": 30, "elasticity": 13 / 3, "weight": 13 / 14}
    )
    assert "binds for investor 0" in ran.err
    assert "first-order estimate" in ran.out


@pytest.mark.parametrize("requirement", [8.4, 5])
def test_a_requirement_that_is_wholly_absorbed_leaves_no_ratio(costs, summary, requirement):
    ran = costs(balance_sheets={"ours": FILED | {"requirement": requirement}})
    assert ran.status == 0
    assert "the corrected ratio is undefined" in ran.err
    assert "ratio_corrected" not in summary()["balance_sheets"]["ours"]
    assert summary()["balance_sheets"]["ours"]["requirement_corrected"] == approx(requirement - 8.4)


def test_results_are_reused_and_replaced_only_on_request(costs, summary):
    first, again = costs(**sheet(), **market()), costs(**sheet(), **market())
    assert again.out == first.out
    assert "already holds" in again.err
    longer = ("--set", "balance_sheets.ours.duration=20")
    assert costs(*longer, **sheet()).status == 2
    assert costs(*longer, "--overwrite", **sheet()).status == 0
    assert summary()["balance_sheets"]["ours"]["correction"] == approx(40)


def test_the_example_gives_the_papers_table_as_nearly_as_its_rounding_allows(tmp_path, cli):
    cli("example", "management-costs", tmp_path)
    assert cli("costs", tmp_path / "costs.toml", "--out", tmp_path / "out").err == ""
    results = thiele.open_results(tmp_path / "out")
    printed = {"Germany": 67, "Denmark": 9, "France": 30, "Italy": 9, "Netherlands": 6, "EEA": 134}
    for name, given in json.loads(results.attrs["run"])["balance_sheets"].items():
        # Each printed input, and the printed correction, may be out by half of its last digit.
        rounding = 0.05 / given["reported_costs"] + 0.05 / given["duration"] + 0.005 / (1 - given["share_in_funds"])
        correction = results["correction"].sel(balance_sheet=name).item()
        assert correction == approx(printed.pop(name), abs=0.5 + correction * rounding)
    assert not printed
    assert results["correction"].sel(balance_sheet="Germany") == approx(2.4 * 19.4 / 0.68)
    assert results["ratio_corrected"].sel(balance_sheet="EEA") == approx(2.62, abs=0.01)


@pytest.mark.parametrize(
    ("parts", "why"),
    [
        ({}, "nothing to compute"),
        (market(probabilities=[0.5, 0.49]), "the probabilities sum to 0.99"),
        (market(probabilities=[1.5, -0.5]), "probabilities.1"),
        (market(probabilities=[1]), "2 payoffs and 1 probabilities"),
        (market(probabilities=[1, 0]), "no risk"),
        (market(SELLER, BUYER | {"cost": 0.5}), "investors.1.cost is 0.5; a cost must be below the lowest payoff"),
        (market(BUYER), "nobody has units"),
        (market(SELLER | {"cash": 0}), "nobody has cash"),
        (market(SELLER, BUYER | {"cash": 0}), "investors.1: has neither cash nor units"),
        (market(SELLER | BUYER), "exactly one of"),
        (market(SELLER | {"cash": 0, "relative_risk_aversion": 0.1}, BUYER | {"cost": 0.45}), "nobody trades"),
        (market(BUYER | {"units": 1e6}), "no price clears the market: demand jumps"),
        (
            # With two payoffs demand has a closed form, which meets the supply near 0.024, 0.088 and 0.40.
            market(
                {"cash": 0, "units": 100, "cost": 0, "relative_risk_aversion": 4},
                {"cash": 20, "units": 0, "cost": 0, "absolute_risk_aversion": 0.1},
                payoffs=[0.004, 1],
                probabilities=[0.01, 0.99],
            ),
            "several prices clear the market (0.02",
        ),
        (sheet(own_funds=10), "balance_sheets.ours: a solvency ratio needs both"),
        (sheet(requirement=10), "needs both"),
        (sheet(own_funds=10, requirement=0), "ours.requirement"),
        (sheet(share_in_funds=1), "must be below 1"),
        (sheet(share_in_funds=32), "write 0.32"),
        (sheet(reported_costs=1500), "same unit"),
        (sheet(durations=3), "did you mean 'duration'"),
    ],
)
def test_impossible_input_exits_2_and_says_why(costs, tmp_path, parts, why):
    ran = costs(**parts)
    assert (ran.status, ran.out, (tmp_path / "out").exists()) == (2, "", False)
    assert "costs.toml: " in ran.err
    assert why in ran.err
