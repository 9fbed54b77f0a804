"""The public functions for the studies that value no book."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from models.errors import InputError
from storage.readers.config.source import Source
from thiele._api.arguments import Location, RunLike, Settings, python_errors, source_of
from thiele._api.execution import options_of, results_of

if TYPE_CHECKING:
    from distributed import Client


@python_errors()
def design(
    design: Settings,
    out: Location | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    track: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Solve contracts that pay according to their own portfolio, and test each investment rule by simulation.

    `design` is a design file, or a mapping with its keys. The other arguments are as for `run`.

    >>> world = {key: settings[key] for key in ("simulation", "rates", "market")}
    >>> contract = {"kind": "protected", "term": 5, "guaranteed_rate": 0.01}
    >>> designed = thiele.design(world | {"contracts": {"growth": contract}})
    >>> designed["contract"].values.tolist()
    ['growth']
    """
    from flows.studies.self_hedging import computation
    from storage.readers.config.design_file import read_design

    job = computation(read_design(Source.of(design, kind="design"), {}))
    return results_of(job, out, options_of(workers, scheduler, client, track=track, overwrite=overwrite))


@python_errors()
def fund(run: RunLike, out: Location | None = None, *, years: int = 10, overwrite: bool = False) -> xr.Dataset:
    """Return what a run's funds hold over `years`, and how that changes with the aversions to risk and to carbon.

    Policies and mortality are not read. `out` and `overwrite` are as for `run`.

    >>> held = thiele.fund(settings | {"funds": {"cautious": {"risk_aversion": 4}}})
    >>> held["fund"].values.tolist()
    ['cautious']
    """
    from flows.studies.fund_design import calculation

    if not (pd.api.types.is_integer(years) and 1 <= years <= 100):
        raise InputError(f"years: expected a whole number from 1 to 100; found {years!r}")
    return results_of(calculation(source_of(run), {}, int(years)), out, options_of(overwrite=overwrite))


@python_errors()
def costs(costs: Settings, out: Location | None = None, *, overwrite: bool = False) -> xr.Dataset:
    """Find what management costs do to a market's price, and correct balance sheets that count them twice.

    `costs` is a costs file, or a mapping with its keys. `out` and `overwrite` are as for `run`.

    >>> sheet = {"investments": 2371, "reported_costs": 2.0, "share_in_funds": 0.2, "duration": 11.8}
    >>> corrected = thiele.costs({"balance_sheets": {"France": sheet}})
    >>> corrected["correction"].round(1).item()
    29.5
    """
    from flows.studies.management_costs import calculation

    return results_of(calculation(Source.of(costs, kind="costs"), {}), out, options_of(overwrite=overwrite))
