import pytest

import thiele
from support import faults, stocks, write_run

THREE = [{"name": name, "excess_return": 0.04, "volatility": 0.2} for name in "abc"]


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"simulation": {"pahts": 5}}, "simulation.pahts: unknown key; did you mean 'paths'"),
        ({"hedgeing": {}}, "did you mean 'hedging'"),
        ({"simulation": {"paths": True}}, "simulation.paths: expected a whole number"),
        ({"valuation_date": "2026-09-30"}, "a date without quotes"),
        ({"rates": None}, "rates: is missing"),
        ({"rates": {"flat": 3}}, "write 0.03"),
        ({"rates": {"flat": 0.03, "curve": "c.csv"}}, "exactly one"),
        ({"lapse": {"rate": [0.1, 4]}}, "lapse.rate.1: 4 is more than 100%"),
        ({"hedging": {"strategies": ["dinamic"]}}, "did you mean 'dynamic'"),
        ({"hedging": {"rebalances_per_year": 3}}, "choose from 1, 2, 4"),
        ({"market": stocks() | {"model": "stock"}}, "did you mean 'stocks'"),
        ({"market": stocks(volatility=20)}, "market.assets.0.volatility"),
        ({"market": {"model": "stocks", "assets": THREE}}, "correlation"),
        (
            {
                "market": {
                    "model": "stocks",
                    "assets": THREE,
                    "correlation": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]],
                }
            },
            "row 3 (c)",
        ),
        (
            {"market": {"model": "stocks", "assets": THREE[:2], "correlation": [[1, 0.5], [0.4, 1]]}},
            "row 1 (a), column 2 (b)",
        ),
        ({"funds": {"f": {"weights": {"equty": 1}}}}, "funds.f.weights: there is no asset 'equty'"),
        ({"products": {"A": {"fee": 0.01}}}, "products.A: give its kind"),
        ({"products": {"A": {"kind": "term", "fee": 1.5}}}, "write 0.015"),
        ({"mortality": {"table": "absent.csv"}}, "absent.csv: there is no such file"),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure(tmp_path, sections, words):
    assert words in faults(write_run(tmp_path, **sections))


def test_faults_in_every_file_are_listed_at_once(tmp_path):
    rows = [{"age": -1}] * 25
    message = faults(write_run(tmp_path, rows, lapse={"rate": 4}, rates={"curve": "absent.csv"}))
    assert message.startswith("3 faults")
    assert all(
        words in message
        for words in ("lapse.rate", "absent.csv", "policies.csv, row 2, column age", "25 such rows, down to row 26")
    )


def test_overrides_reach_into_lists_and_make_tables(tmp_path):
    run = thiele.read_run(write_run(tmp_path), {"market.assets.0.volatility": 0.3, "lapse.rate": 0.1})
    assert (run.settings.market.assets[0].volatility, run.settings.lapse.rate) == (0.3, [0.1])
    with pytest.raises(thiele.InputError, match="from 0 to 0"):
        thiele.read_run(write_run(tmp_path), {"market.assets.1.volatility": 0.3})


def test_a_policy_older_than_its_life_is_refused(tmp_path):
    rows = "policy_id,product,birth_date,issue_date,term,fund_value\n1,term,25/12/25,25/12/95,5,100\n"
    assert "row 2, column issue_date: the policy is 30.7" in faults(write_run(tmp_path, rows, date_format="%d/%m/%y"))


def test_a_cap_of_0_draws_a_warning(read):
    assert "row 3, column cap" in read([{}, {"cap": 0}]).warnings[0]
