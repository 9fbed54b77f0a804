"""The book and its value."""

import math
from typing import Any

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models import methods
from models.montecarlo.estimates import FLOWS, error_of_mean, merged_expenses
from models.projection.cash_flows import charge_figure
from models.results.labels import MONEY, NUMBER, Results
from models.run import Run
from models.valuation.cash_flows import charge_names
from models.valuation.totals import Conditioning, Valuation

MEANINGS = {
    "value": "best-estimate liability: present value of benefits and expenses less premiums",
    "guarantee_cost": "present value of what guarantees pay beyond the account",
    "value_risk_neutral": "the liability as the usual risk-neutral formulas would value it",
    "value_actuarial": "the classical reserve: the liability discounted by each policy's own fund",
}
_ROUNDING = 1e-14  # a variance so small a share of the plain one is no variance


def book_results(run: Run) -> xr.Dataset:
    """Return the book's labels and control totals, which need no valuation."""
    book, results = run.book, Results()
    accounts = book.count * book.fund_value
    results.axis("policy", book.policy_id, "policy id")
    results.axis("line", run.lines, "line of business")
    results.texts("policy_line", "policy", np.array(run.lines, np.dtypes.StringDType())[book.line], "the row's line")
    results.add("rows", (), len(book), "rows valued", NUMBER, "policies.rows")
    results.add("excluded", (), sum(run.excluded.values()), "rows of excluded products", NUMBER, "policies.excluded")
    results.add("lives", (), book.count.sum(), "lives valued", NUMBER, "policies.lives")
    results.add("fund_value", (), accounts.sum(), "accounts, as in the policy file", summary="policies.fund_value")
    results.add("line_rows", "line", np.bincount(book.line), "rows valued", NUMBER)
    results.add("line_lives", "line", np.bincount(book.line, book.count), "lives valued", NUMBER)
    results.add("line_fund_value", "line", np.bincount(book.line, accounts), "accounts, as in the policy file")

    market = run.assumptions.market
    results.axis("fund", (fund.name for fund in market.funds), "fund")
    results.axis("asset", (asset.name for asset in market.assets), "asset")
    meaning = "today's share of the fund in the asset; the rest is in savings"
    results.add("fund_weight", ("fund", "asset"), market.weights, meaning, NUMBER, "funds.{fund}.weights.{asset}")
    for fact in market.benchmark:
        results.axis("constituent", fact.by_asset, "savings, or an asset")
        key = f"benchmark.{fact.name}.{{constituent}}"
        results.add(f"benchmark_{fact.name}", "constituent", list(fact.by_asset.values()), fact.meaning, NUMBER, key)
    results.add("maturity", "maturity", run.assumptions.curve.maturities, "maturity", "years")
    results.add("spot_rate", "maturity", run.assumptions.curve.spots, "annual effective spot rate", "1/year")
    return results.dataset()


def value_results(valuation: Valuation) -> xr.Dataset:
    """Return each figure by row, by line and in total, with the charges and the present values of cash flows."""
    results, lines = Results(), range(len(valuation.flows))
    for name, figure in valuation.figures.items():
        if meaning := MEANINGS.get(name):
            by_line = valuation.by_line(figure.mean), [figure.line_error(line) for line in lines]
            total = figure.mean.sum(), figure.total_error
            results.estimate(name, "policy", (figure.mean, figure.error), meaning)
            results.estimate(f"line_{name}", "line", by_line, meaning)
            results.estimate(f"total_{name}", (), total, meaning, summary=f"{name}.total")
    _add_charges(results, valuation)
    chosen = methods.choose(methods.for_valuation(valuation.assumptions), valuation.book, valuation.assumptions)
    results.texts("valuation_method", "policy", methods.names(methods.VALUATION, chosen), "how the row was valued")
    if valuation.conditioning:
        _add_variance_reduction(results, valuation.conditioning)

    timeline = valuation.timeline
    by_year = np.add.reduceat(
        merged_expenses(valuation.flows, axis=1), np.arange(0, timeline.steps, timeline.steps_per_year), axis=2
    )
    results.axis("flow", FLOWS, "kind of cash flow")
    results.add("year", "year", np.arange(1, by_year.shape[2] + 1), "projection year; the first is 1", "years")
    meaning = "present value of the year's cash flows, outgo positive"
    results.add("present_value", ("line", "year", "flow"), by_year.transpose(0, 2, 1), meaning)
    return results.dataset()


def _add_charges(results: Results, valuation: Valuation) -> None:
    """Add each charge that the contract of some row names."""
    names = charge_names(valuation.book, valuation.assumptions)
    figures, lines = [valuation.figures[charge_figure(name)] for name in names], range(len(valuation.flows))

    def table(columns: list[Any], rows: int) -> Floats:
        return np.reshape(columns, (len(names), rows)).T

    meaning = "present value of the charge that the insurer takes from the account"
    results.axis("charge", names, "a contract's named charge")
    by_policy = ([getattr(figure, part) for figure in figures] for part in ("mean", "error"))
    mean, error = (table(columns, len(valuation.book)) for columns in by_policy)
    results.estimate("charges", ("policy", "charge"), (mean, error), meaning)
    by_line = table([valuation.by_line(figure.mean) for figure in figures], len(lines))
    line_errors = table([[figure.line_error(line) for line in lines] for figure in figures], len(lines))
    results.estimate("line_charges", ("line", "charge"), (by_line, line_errors), meaning)
    totals = mean.sum(axis=0), [figure.total_error for figure in figures]
    results.estimate("total_charges", "charge", totals, meaning, summary="charges.{charge}")


def _variance(sample: Floats) -> tuple[float, float]:
    """Return the variance of one path's value, and its standard error."""
    shifted = sample - sample[0]  # so that equal paths leave none at all
    squares = (shifted - shifted.mean()) ** 2 * len(sample) / (len(sample) - 1)
    return float(squares.mean()), error_of_mean(squares)


def _add_variance_reduction(results: Results, samples: Conditioning) -> None:
    """Add the variances with and without conditioning, and their ratio if conditioning leaves any."""
    variances = [_variance(samples.plain), _variance(samples.conditioned)]
    for name, variance in zip(("plain", "conditioned"), variances, strict=True):
        meaning = f"variance per path of the conditioned rows' total value, in a {name} simulation"
        results.estimate(f"variance_{name}", (), variance, meaning, f"{MONEY}^2", f"conditioning.variance_{name}")
    (plain, plain_error), (left, left_error) = variances
    ratio = math.nan, math.nan
    if left > _ROUNDING * plain > 0:
        ratio = plain / left, plain / left * math.hypot(plain_error / plain, left_error / left)
    meaning = "how many times smaller the variance per path is for conditioning on carbon"
    results.estimate("variance_reduction", (), ratio, meaning, NUMBER, "conditioning.variance_reduction")
