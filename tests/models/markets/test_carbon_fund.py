import math
import tracemalloc
from importlib.resources import files

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.stats import norm
from threadpoolctl import threadpool_limits

from flows.run import planned
from models.hedging.ledger import Detail
from models.methods import conditional, simulation
from models.methods.grid import sweep as grid
from models.montecarlo.randomness import Draws
from models.projection.schedule import Schedule
from models.time import Timeline
from storage.reports.run import report
from support import IMMORTAL
from support.carbon import CHAIN_WEIGHTS, COVARIANCE, GENERATOR, GREEN, RETURNS, many_stocks, the_paper, two_stocks

ON_A_CHAIN = {"market": two_stocks(), "funds": {"green": GREEN}}
PAPERS_POLICY = {"product": "pure_endowment", "term": 20, "fund_value": 1, "guarantee": 1, "cap": 1}
TABLE_E1_MAKEHAM_A = 0.00279


def black_put(strike, variance):
    upper = (variance / 2 - np.log(strike)) / np.sqrt(variance)
    return strike * norm.cdf(np.sqrt(variance) - upper) - norm.cdf(-upper)


def chain_mean(by_level, years, steps=400):
    """The mean over time of a figure that depends on the chain's level."""
    return np.mean([expm(GENERATOR * years * (step + 0.5) / steps)[0] @ by_level for step in range(steps)])


@pytest.mark.parametrize(
    ("term", "plain", "conditioned"),
    [
        (5, 2.33e-2, 7.32e-6),
        (10, 4.27e-2, 2.09e-5),
        pytest.param(20, 3.78e-2, 2.15e-5, marks=pytest.mark.slow),
        pytest.param(30, 4.63e-3, 2.26e-6, marks=pytest.mark.slow),
    ],
)
def test_variances_are_those_of_the_papers_table_e1(read, term, plain, conditioned):
    run = read([PAPERS_POLICY | {"term": term}], **the_paper(a=TABLE_E1_MAKEHAM_A))
    schedule = Schedule(run.book, run.assumptions)
    blocks = 12 if term == 30 else 1  # there the variance from one block is itself 4% out
    for method, paths, expected in ((simulation, 40_960 * blocks, plain), (conditional, 12_288, conditioned)):
        parts = (method.value(schedule, range(paths)[first : first + 40_960]) for first in range(0, paths, 40_960))
        assert np.hstack([part.tallies["value"].by_path for part in parts]).var() == approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("product", "term", "conditioned"),
    [
        *zip(["term"] * 4, [5, 10, 20, 30], [2.55e-8, 5.75e-7, 1.39e-5, 5.78e-5], strict=True),
        *zip(["endowment"] * 4, [5, 10, 20, 30], [8.17e-6, 2.81e-5, 6.82e-5, 8.10e-5], strict=True),
    ],
)
def test_the_other_contracts_conditioned_variances_are_those_of_table_e1(read, product, term, conditioned):
    sections = the_paper(a=TABLE_E1_MAKEHAM_A) | {"simulation": {"steps_per_year": 12}}  # deaths wait for a step's end
    run = read([PAPERS_POLICY | {"product": product, "term": term}], **sections)
    values = conditional.value(Schedule(run.book, run.assumptions), range(8192)).tallies["value"].by_path
    assert values.var() == approx(conditioned, rel=0.05)


@pytest.mark.slow
def test_the_endowment_that_pays_a_fraction_on_death_is_a_pure_endowment_and_part_of_a_term_insurance(run):
    source = files("thiele") / "_examples/green-fund/partial_endowment.py"
    sections = the_paper()
    sections["products"]["endowment"] |= {"kind": f"{source}:PartialEndowment", "death_share": 0.4}
    results = run([PAPERS_POLICY | {"product": name} for name in ("pure_endowment", "term", "endowment")], **sections)
    pure, term, partial = results["value"].values
    assert partial == approx(pure + 0.4 * term, abs=4 * results["value_error"].sum().item())


def test_a_run_reports_what_conditioning_saves(run):
    results = run([PAPERS_POLICY], **the_paper(a=TABLE_E1_MAKEHAM_A))
    ratio, error = results["variance_reduction"].item(), results["variance_reduction_error"].item()
    assert error < ratio / 6
    assert ratio == approx(3.78e-2 / 2.15e-5, abs=3 * error)
    assert results["variance_conditioned"].item() == approx(2.15e-5, rel=0.05)
    assert results["variance_conditioned"] > 10 * results["total_value_error"] ** 2 * 2048  # Sobol's points save more


@pytest.mark.slow
def test_the_papers_contract_unhedged(run):
    size, hedging = {"paths": 65_536, "steps_per_year": 1}, {"strategies": ["none"], "lives": "expected"}
    results = run([PAPERS_POLICY], simulation=size, hedging=hedging, **the_paper())
    assert results["cost_mean"].item() == approx(1.12, rel=0.02)
    assert results["cost_std"].item() == approx(1.0, rel=0.05)


def test_conditioning_is_blacks_formula_on_each_carbon_path(read):
    policies = [{"guarantee": 80 + row / 4, "term": 10 - row // 40} for row in range(300)]
    run = read(policies, mortality=IMMORTAL, **ON_A_CHAIN)
    schedule, book = Schedule(run.book, run.assumptions), run.book
    variances = schedule.fund.variances(schedule.timeline, Draws(1, "valuation", range(200)))[schedule.steps - 1]
    puts = 100 * black_put((book.terms["maturity_guarantee"] / 100 / 1.03**book.term)[:, None], variances)
    valued = conditional.value(schedule, range(200))
    assert valued.tallies["value"].mean == approx(100 + puts.mean(axis=1), abs=1e-6)
    assert valued.flows.sum() == approx(valued.tallies["value"].mean.sum())


def test_an_aversion_that_rises_over_time_leaves_nothing_to_sample(run):
    funds = {"green": GREEN | {"carbon_aversion": {"coal": [[0, 0], [10, 0.01]]}}}
    results = run([{"guarantee": 130}], mortality=IMMORTAL, market=two_stocks(900), funds=funds)
    dates = np.linspace(0, 10, 41)
    weights = [np.linalg.solve(3 * COVARIANCE + np.diag([t / 1000 * 900 * 0.0625, 0]), RETURNS) for t in dates]
    variance = np.trapezoid([w @ COVARIANCE @ w for w in weights], dates)
    assert results["guarantee_cost"].item() == approx(100 * black_put(1.3 / 1.03**10, variance))
    assert np.isnan(results["variance_reduction"])
    assert "no sampling error is left" in str(report(results).sections[0].parts)


def nested_position(level, carbon, years, random, inner=2000):
    """Black's delta of a guarantee at the money, over inner paths of both stocks' carbon, which are drawn exactly."""
    carbon, rates = np.tile(carbon, (inner, 1)), []
    kept = math.exp(-0.1 / 4)
    scale = 12**2 * (1 - kept) / (4 * 0.1)
    for _ in range(round(4 * years) + 1):
        systems = COVARIANCE + 0.004 * carbon[:, None, :] * np.diag(np.diag(COVARIANCE))
        weights = np.linalg.solve(systems, RETURNS)
        rates.append(((weights @ COVARIANCE) * weights).sum(axis=1))
        carbon = scale * random.noncentral_chisquare(4 * 0.1 * 400 / 12**2, carbon * kept / scale)
    variance = np.trapezoid(rates, dx=1 / 4, axis=0)
    return norm.cdf((math.log(level) + variance / 2) / np.sqrt(variance)).mean()


def test_the_hedge_matches_a_nested_simulation_and_depends_on_carbon(read):
    cir = {"model": "cir", "start": 600, "mean": 400, "speed": 0.1, "volatility": 12}
    sections = {"market": two_stocks(cir, cir), "funds": {"green": GREEN | {"risk_aversion": 1}}, "mortality": IMMORTAL}
    policy = {"term": 6, "fund_value": 1, "guarantee": 1.03**6}
    run = read([policy], hedging={"lives": "expected"}, **sections)
    fund, timeline, draws = run.assumptions.market.funds[0], Timeline(24, 4), Draws(1, "real world", range(12))
    ours = grid.hedge(run.book, run.assumptions, run.settings.hedging, draws.paths, Detail()).holdings[0].delta
    levels, carbon = (
        fund.real_paths(timeline, draws).fund,
        [carbon for carbon, _ in fund.investor.walk(timeline, draws)],
    )

    random, gaps, blind_gaps = np.random.default_rng(1), [], []
    for date, path in [(0, 0), *((date, path) for date in (8, 16, 22) for path in draws.paths)]:
        level, years = levels[date, path], 6 - date / 4
        nested = nested_position(level, carbon[date][:, path], years, random)
        gaps.append(abs(ours[date, path] - nested))
        blind_gaps.append(abs(nested_position(level, [600.0, 600.0], years, random, 200) - nested))
    assert max(gaps) < 0.01
    assert np.mean(gaps) < np.mean(blind_gaps) / 5


def test_a_carbon_fund_moves_with_a_fixed_fund_through_their_stocks(read):
    fixed = np.array([0.8, -0.3])
    funds = {"green": GREEN, "fixed": {"weights": {"coal": 0.8, "wind": -0.3}}}
    market = read([{"fund": "green"}], market=two_stocks(), funds=funds).assumptions.market
    timeline, draws = Timeline(20, 4), Draws(1, "real world", range(20_000))
    expected = 5 * chain_mean(CHAIN_WEIGHTS @ COVARIANCE @ fixed, 5)
    for green, other in (
        [np.log(fund.real_paths(timeline, draws).fund[-1]) for fund in market.funds],
        [np.log(fund.valuation_paths(timeline, draws).growth).sum(axis=0) for fund in market.funds],
    ):
        products = (green - green.mean()) * (other - other.mean())
        assert products.mean() == approx(expected, abs=4 * products.std() / math.sqrt(20_000))


def test_a_mixed_book_reports_its_hedge_by_stock_and_its_risk_by_source(run):
    funds = {"green": GREEN, "fixed": {"weights": {"coal": 0.5}}}
    policies = [{"fund": fund, "product": "pure_endowment", "term": 5, "count": 10} for fund in funds]
    mortality = {"makeham": {"a": 0.04, "b": 0, "c": 1}}
    results = run(policies, market=two_stocks(), funds=funds, mortality=mortality, hedging={"strategies": ["dynamic"]})
    assert list(results["valuation_method"].values) == ["conditioning", "closed form"]
    survivors_accounts = 1000 * math.exp(-0.2)
    assert results["hedge_in_asset"].values == approx(survivors_accounts * (CHAIN_WEIGHTS[0] + [0.5, 0]))
    # With no guarantee the hedge is perfect, but for who survives.
    assert results["cost_std_from_market"].item() == approx(0, abs=1e-6)
    assert results["cost_std_from_lives"].item() == approx(results["cost_std"].item())
    tables = {table.title.split(",")[0].split(":")[0]: table for table in report(results).tables}
    assert [row[0] for row in tables["Today's hedge"].rows] == ["coal", "wind", "All assets"]
    assert tables["Where the risk comes from"].rows[0][-1].text == "100.0%"
    assert "second axis" in results.attrs["notes"][0]


def test_riders_are_simulated_on_a_carbon_fund(run):
    """A yearly ratchet on a contract of two years, against a plain simulation of the chain and the fund."""
    policies = [{"term": 2, "guarantee": 100, "ratchet": True}]
    size = {"paths": 20_000, "steps_per_year": 1}
    results = run(policies, mortality=IMMORTAL, simulation=size, **ON_A_CHAIN)
    random, paths = np.random.default_rng(1), 400_000
    rates, to_low = ((CHAIN_WEIGHTS @ COVARIANCE) * CHAIN_WEIGHTS).sum(axis=1), expm(GENERATOR)[:, 1]
    state, account, best = np.zeros(paths, int), 100.0, 100.0
    for _ in range(2):
        earlier, state = state, (random.random(paths) < to_low[state]).astype(int)
        variance = (rates[earlier] + rates[state]) / 2
        account = account * 1.03 * np.exp(np.sqrt(variance) * random.standard_normal(paths) - variance / 2)
        best = np.maximum(best, account)
    assert results["valuation_method"].item() == "simulation"
    assert results["value"].item() == approx(best.mean() / 1.03**2, abs=4 * results["value_error"].item())
    assert "variance_reduction" not in results


def test_the_equity_stress_reaches_a_carbon_fund_through_todays_weights(run):
    results = run([{"term": 1, "fee": 0.1}], mortality=IMMORTAL, solvency={}, **ON_A_CHAIN)
    fees_lost = 10 * 0.39 * CHAIN_WEIGHTS[0].sum()
    assert results["scr"].sel(module="equity").item() == approx(fees_lost)


@threadpool_limits.wrap(1)
def peak_memory(jobs):
    jobs[0].miniature().run()
    tracemalloc.start()
    try:
        jobs[0].packed().run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize(("stage", "most_paths"), [("value", 512), ("hedge", 2048)])  # the grid has paths of its own
def test_a_hundred_stocks_are_held_one_date_at_a_time(read, stage, most_paths):
    def peak(term):
        sections = {"market": many_stocks(100), "funds": {"green": GREEN}, "hedging": {"lives": "expected"}}
        run = read([{"term": term, "guarantee": 100}], simulation={"paths": 512, "steps_per_year": 4}, **sections)
        return peak_memory(planned(run)[stage])

    short, long = peak(2), peak(4)
    weights_of_the_extra_dates = 8 * 100 * most_paths * 8
    assert long - short < weights_of_the_extra_dates / 4
    assert long < 64e6


def test_many_short_rows_are_conditioned_in_bounded_memory(read):
    run = read([{"term": 1, "guarantee": 100}] * 3000, simulation={"paths": 4096, "steps_per_year": 1}, **ON_A_CHAIN)
    assert peak_memory(planned(run)["value"]) < 3000 * 4096 * 8
