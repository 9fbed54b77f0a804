"""This module shows a fit to quotes: as TOML to paste into a run file, and as a report."""

import math
from collections.abc import Iterator

import xarray as xr

from storage.reports.document import Document, Headline, Section, Text
from storage.reports.market_block import comments
from storage.reports.sections.basis import inputs
from storage.reports.sections.quotes import QuoteView


def block(results: xr.Dataset) -> Iterator[str]:
    """Yield the lines of the TOML: the fit quote by quote in comments, and then the keys."""
    (view,) = QuoteView.all_in(results)
    table = view.table(most_rows=results.sizes[view.kind])
    yield from comments([f"{table.title}:"])
    for row in (table.headers, *table.rows):
        yield "# " + "".join(f"{cell!s:>11}" for cell in row).replace("−", "-")
    yield "#"
    warnings = (f"Warning: {warning}" for warning in results.attrs["warnings"])
    yield from comments([*results.attrs["notes"], view.summary().replace("−", "-"), *warnings])
    parameters = _parameters(results)
    keys = [f"{name} = {value!r}" for name, value in parameters.items()]
    if view.kind == "swaption":
        yield from ("[rates.hull_white]", *keys)
        return
    yield from ("[market]", 'model = "stocks"', "", "[[market.assets]]", 'name = "equity"')
    yield "# Options say nothing of the real world. These two move no price: set them before you hedge."
    yield "excess_return = 0.0"
    yield f"volatility = {math.sqrt(parameters['mean']):.4f}"
    yield f"heston = {{ {', '.join(keys)} }}"


def report(results: xr.Dataset) -> Document:
    """Return the report of a fit, with the model drawn against the quotes."""
    (view,) = QuoteView.all_in(results)
    parts = Text(" ".join([*results.attrs["notes"], view.summary()])), view.picture(), view.table()
    headlines = [Headline(name, f"{value:.4g}".replace("-", "−")) for name, value in _parameters(results).items()]
    return Document(
        f"{'Heston' if view.kind == 'option' else 'Hull-White'} calibration",
        results.attrs["name"],
        [Section("The fit", parts, headlines), Section("Basis", [inputs(results)])],
        results.attrs["warnings"],
    )


def _parameters(results: xr.Dataset) -> dict[str, float]:
    return dict(zip(map(str, results["parameter"].values), results["fitted"].values.tolist(), strict=True))
