"""The standard contract's terms fall due when the policy says so."""

import pytest
from pytest import approx

from support import stocks


@pytest.mark.parametrize("months_to_anniversary", [1, 7, 12])
def test_a_whole_life_ratchet_falls_on_the_policys_anniversaries(run, tmp_path, months_to_anniversary):
    """The account stays at 130, and the guarantee rolls up from its first step-up until death after 25 months."""
    (table := tmp_path / "q.csv").write_text("age,qx\n80,0\n81,0\n82,1\n")
    row = {"age": 80, "term": 9999, "duration": 4 - months_to_anniversary / 12, "fund_value": 130}
    results = run(
        [row | {"death_guarantee": 100, "guarantee_growth": 0.1, "ratchet": True}],
        simulation={"paths": 64, "steps_per_year": 12},
        mortality={"table": str(table)},
        rates={"flat": 0},
        market=stocks(volatility=0, excess_return=0),
    )
    assert float(results["total_value"]) == approx(130 * 1.1 ** ((25 - months_to_anniversary) / 12), rel=1e-5)
