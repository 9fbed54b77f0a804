"""This section shows one self-hedging contract: its terms, its investment rule and the test of its replication."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from storage.reports import charts, stored
from storage.reports.document import Cell, Number, Part, Picture, Section, Table, Text
from storage.reports.formats import fixed, percent, share
from storage.reports.stored import labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BENEFITS = {
    "protected": "After {term:g} years it pays the larger of a share of equity and the premium grown at"
    " {guaranteed_rate:.3%} a year.",
    "locked": "After {term:g} years it pays {share:.2%} of the portfolio's best value on a lock date, grown from then"
    " at {guaranteed_rate:.3%} a year. Locks a year: {locks_per_year}.",
    "smoothed": "After {term:g} years it pays a share of equity, and a bonus of {bonus_share:.2%} of the portfolio's"
    " average, rolled up at the short rate.",
    "drawdown": "For {term:g} years it pays {withdrawal_rate:.2%} a year of the portfolio's running maximum, and then"
    " it buys an annuity of {annuity:,.10g} a year for {annuity_term:g} years.",
    "locked_annuity": "For {term:g} years it pays a share of the portfolio's running maximum, and the last such"
    " withdrawal then goes on as an annuity for {annuity_term:g} years.",
}
_FLOORS = {
    "protected": "the price of the guaranteed sum",
    "locked": "the price of the sum locked so far",
    "smoothed": "the equity in the benefit, so the gap is the bonus's reserve",
    "drawdown": "the price of the annuity and of withdrawals on the maximum so far",
    "locked_annuity": "the price of the income on the maximum so far",
}
_SOLVED = ("premium", "premium_grid_error", "participation", "bonus_reserve", "withdrawal_rate")
_BOUNDS = ("highest_guaranteed_rate", "highest_withdrawal_rate")
_LEVELS = (0.005, 0.05, 0.5, 0.95, 0.995)
_ROUNDING = 1e-10  # of the benefit
_RESERVE_ROWS = 6


def section(name: str, own: xr.Dataset, given: dict[str, Any]) -> Section:
    """Return the section on one contract, from its own results and the terms given in the design file."""
    own = own.isel(date=own["date"].values <= float(own["term"]))
    lead = Text(f"{_BENEFITS[given['kind']].format_map(given | {'term': float(own['term'])})} {own['reason'].item()}")
    verdict = [] if own["feasible"] else [Text(f"It cannot be hedged. Nearest feasible terms: {nearest_terms(own)}.")]
    if not _has_rule(own):
        return Section(name, [lead, *verdict, _terms_and_allocation(name, own, given)])
    parts: list[Part] = [
        lead,
        *verdict,
        Text(f"The rule: {own['rule'].item()}"),
        _solution_table(own),
        _terms_and_allocation(name, own, given),
        _sample_paths_picture(name, own),
        _quantiles_table(own),
        *_replication_notes(own),
    ]
    return Section(name, [*parts, _bonus_reserve_table(own)] if own["bonus_reserve"].notnull() else parts)


def _has_rule(own: xr.Dataset) -> bool:
    """Return whether some rule honours the contract, even if it leaves a surplus."""
    return bool(own["rule"].item())


def in_words(key: str) -> str:
    """Return a key with spaces in place of its underscores."""
    return key.replace("_", " ")


def nearest_terms(own: xr.Dataset) -> str:
    """Return the changes, each to one key, that would make an infeasible contract feasible, as text."""
    changes = own["nearest"].dropna("key")
    keys = labels(changes.to_dataset(), "key")
    return ", or ".join(f"{key} = {float(changes.sel(key=key)):.13g}" for key in keys) or "none found by one change"


def figure(own: xr.Dataset, name: str) -> Number:
    """Return one of a contract's stored figures, formatted as a percentage or an amount as suits it."""
    value, error = stored.figure(own, name)
    if name in (*_BOUNDS, "participation", "withdrawal_rate"):
        return percent(value, 2 if name == "participation" else 3, error)
    return _amount(own, value, error, finer=name.endswith("grid_error"))


def _amount(own: xr.Dataset, value: float, error: float = 0, *, finer: bool = False) -> Number:
    """Format an amount with the decimals that give the premium five digits, or six if `finer`."""
    digits = math.floor(math.log10(own["premium"])) + 1 if own["feasible"] else 1
    return fixed(value, max(5 - digits, 0) + finer, error)


def _solution_table(own: xr.Dataset) -> Table:
    """Return a table of the terms that were solved for and of the bounds on feasible terms."""
    rows: list[list[Cell]] = [
        [in_words(key).capitalize(), figure(own, key)] for key in (*_SOLVED, *_BOUNDS) if own[key].notnull()
    ]
    return Table("Solution", ["Figure", "Value"], rows)


def _terms_and_allocation(name: str, own: xr.Dataset, given: dict[str, Any]) -> Picture:
    """Return a picture of the frontier of feasible terms and, for a feasible contract, its asset allocation."""

    def draw(canvas: "Figure") -> None:
        """Plot the frontier on the left and the allocation on the right."""
        _draw_frontier(canvas.add_subplot(1, 2, 1), own, given)
        if _has_rule(own):
            _draw_allocation(canvas.add_subplot(1, 2, 2), own)

    caption = "The premium can honour the terms in the shaded area, and nothing better than those on its edge."
    if not _has_rule(own):
        return Picture(f"Feasible terms of {name}", draw, caption)
    caption += " The allocation is the mean over all paths; a share below 0 is borrowed."
    return Picture(f"Feasible terms and allocation of {name}", draw, caption)


def _draw_frontier(axes: "Axes", own: xr.Dataset, given: dict[str, Any]) -> None:
    """Plot the frontier of feasible terms, shade the feasible side, and mark this contract."""
    x_key = own["frontier_given_key"].item()
    y_key = own["frontier_solved_key"].item()
    givens = own["frontier_given"].values
    solutions = own["frontier_solved"].values
    axes.plot(givens, solutions, color=charts.BLUE, label="Frontier")
    chosen = float(given[y_key] if y_key in given else own[y_key])
    colour = charts.GREEN if own["feasible"] else charts.RED
    if math.isnan(chosen):
        axes.axvline(given[x_key], color=colour, linestyle="--", linewidth=1.2, label="This contract")
    else:
        axes.plot(given[x_key], chosen, "o", color=colour, label="This contract")
    low, high = axes.get_ylim()
    axes.fill_between(givens, solutions, high if y_key == "premium" else low, color=charts.BLUE, alpha=0.1, linewidth=0)
    axes.set(xlabel=in_words(x_key).capitalize(), ylabel=in_words(y_key).capitalize(), ylim=(low, high))
    axes.locator_params(axis="x", nbins=6)
    if x_key != "annuity_term":
        charts.in_percent(axes, "x")
    (charts.with_commas if y_key == "premium" else charts.in_percent)(axes)
    charts.legend_above(axes)


def _draw_allocation(axes: "Axes", own: xr.Dataset) -> None:
    """Plot the mean share of the portfolio in each holding through time."""
    for holding, colour in zip(labels(own, "holding"), (charts.ORANGE, charts.BLUE, charts.GREEN), strict=True):
        shares = own["allocation"].sel(holding=holding).values[:-1]
        if np.abs(shares).max() > _ROUNDING:
            axes.stairs(shares, own["date"].values, baseline=None, color=colour, lw=1.8, label=holding.capitalize())
    axes.axhline(0, color=charts.PALE, linewidth=1, zorder=0)
    axes.set(xlabel="Years", ylabel="Share of the portfolio")
    charts.in_percent(axes)
    charts.legend_above(axes)


def _sample_paths_picture(name: str, own: xr.Dataset) -> Picture:
    """Return a picture of the portfolio and its floor on the first few real-world paths."""

    def draw(canvas: "Figure") -> None:
        """Plot each path in a panel of its own."""
        panels = canvas.subplots(1, own.sizes["sample"], sharey=True)
        for sample, axes in enumerate(panels):
            axes.plot(own["date"], own["sample_portfolio"][:, sample], color=charts.BLUE, lw=1.4, label="Portfolio")
            axes.plot(own["date"], own["sample_floor"][:, sample], color=charts.ORANGE, lw=1.1, label="Floor")
            axes.set(xlabel="Years")
            charts.with_commas(axes)
        charts.legend_above(panels[0])

    caption = f"The first real-world paths, the same for every contract. The floor is {_FLOORS[own['kind'].item()]}."
    return Picture(f"Portfolio and floor of {name}", draw, caption, height=2.5)


def _quantiles_table(own: xr.Dataset) -> Table:
    """Return a table of the means and quantiles of the benefit and of the replication error."""
    rows: list[list[Cell]] = [
        [
            in_words(name).capitalize(),
            figure(own, f"{name}_mean"),
            *(_amount(own, *_quantile(own[name].values, level)) for level in _LEVELS),
        ]
        for name in ("benefit", "replication_error")
    ]
    has_income = own["kind"].item() in ("drawdown", "locked_annuity")
    note = "The benefit is the sum of the withdrawals and the annuity's price." if has_income else ""
    headers = ["At the term", "Mean", *(f"{100 * level:g}%" for level in _LEVELS)]
    return Table("Mean and quantiles on real-world paths", headers, rows, note)


def _quantile(samples: Floats, level: float) -> tuple[float, float]:
    """Return a sample quantile and its standard error, from the quantiles one binomial deviation to either side."""
    spread = math.sqrt(level * (1 - level) / len(samples))
    low, middle, high = np.quantile(samples, np.clip([level - spread, level, level + spread], 0, 1))
    return middle, (high - low) / 2


def _replication_notes(own: xr.Dataset) -> Iterator[Text]:
    """Yield a paragraph on how closely the portfolio matched the benefit, the floor and any closed form."""
    paths = own.sizes["path"]
    rounding = _ROUNDING * own["benefit"].values
    found = []
    if (np.abs(own["replication_error"].values) <= rounding).all():
        found.append(f"The portfolio equals what is owed, to rounding, on all {paths:,} paths.")
    if own["shortfall"].notnull().all():
        found.append(f"It falls below its floor on {(own['shortfall'].values > rounding).sum():,} of {paths:,} paths.")
    if (gaps := own["closed_form_gap"]).notnull().all():
        gap = percent(gaps.mean(), 2, gaps.std() / math.sqrt(paths))
        found.append(f"A path's largest gap to the continuous closed form (4.10) is {gap} on average.")
    if found:
        yield Text(" ".join(found))


def _bonus_reserve_table(own: xr.Dataset) -> Table:
    """Return a table of the mean portfolio and bonus reserve at a few dates."""
    rows: list[list[Cell]] = []
    for index in np.unique(np.linspace(0, own.sizes["date"] - 1, _RESERVE_ROWS).round().astype(int)):
        then = own.isel(date=index)
        part = share(then["cushion"], then["portfolio"])
        rows.append([f"{float(then['date']):.4g}", figure(then, "portfolio"), figure(then, "cushion"), part])
    return Table(
        "The bonus's own reserve",
        ["Year", "Portfolio", "Bonus reserve", "Share"],
        rows,
        "Real-world means. The reserve is the portfolio less the equity in the benefit. Solvency II asks that it be"
        " shown apart.",
    )
