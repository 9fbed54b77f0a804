"""These parts set quoted volatilities beside a model's, for a calibration and for a run's repricing test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from storage.reports import charts
from storage.reports.document import Cell, Number, Part, Picture, Section, Table, Text
from storage.reports.formats import Money, counted, fixed, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS, _PANELS_ACROSS = 12, 4
_MOST_ROWS = 1000


@dataclass(frozen=True)
class QuoteView:
    """Shows the stored quotes of one `kind`, which is "option" or "swaption"."""

    results: xr.Dataset
    kind: str

    @classmethod
    def all_in(cls, results: xr.Dataset) -> list["QuoteView"]:
        """Return a view of each kind of quote that the results hold."""
        return [cls(results, kind) for kind in ("option", "swaption") if kind in results.dims]

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(self.results[f"{self.kind}_{name}"].values)

    def __contains__(self, name: str) -> bool:
        return f"{self.kind}_{name}" in self.results

    @property
    def unit(self) -> str:
        """Return the unit in which volatilities are shown."""
        return "points of Black volatility" if self.kind == "option" else "basis points of normal volatility"

    @property
    def _scale(self) -> float:
        return 1e-2 if self.kind == "option" else 1e-4

    @property
    def _across(self) -> str:
        return "moneyness" if self.kind == "option" else "tenor"

    def volatility(self, value: float, error: float = 0.0) -> Number:
        """Return a volatility as it reads in this kind's unit."""
        return fixed(value, 2, error, scale=self._scale)

    def summary(self) -> str:
        """Return a sentence on how far the model is from the quotes."""
        simulated = "simulated_volatility" in self
        gaps = self["simulated_volatility" if simulated else "model_volatility"] - self["quoted_volatility"]
        if not (known := np.isfinite(gaps)).any():
            return f"No {self.kind} has a simulated volatility."
        miss = self.volatility(float(self["miss"]), float(self["miss_error"]) if simulated else 0.0)
        worst = np.nanargmax(np.abs(gaps))
        squares = "" if simulated else f" The sum of squares is {((gaps / self._scale) ** 2).sum():,.1f}."
        return (
            f"Over {counted(known.sum(), self.kind)}, the root mean square gap to the quotes is {miss} {self.unit}. The"
            f" largest is {self.volatility(gaps[worst])}, in row {self['row'][worst]}.{squares}"
        )

    def table(self, most_rows: int = _MOST_ROWS) -> Table:
        """Return the table of each quote against the model, up to so many rows."""
        quoted = self["quoted_volatility"]
        columns: dict[str, list[Cell]] = {"Row": [Number(row, str(row)) for row in self["row"]]}
        columns["Term"] = [fixed(term, 3) for term in self["term"]]
        if "simulated_term" in self and not np.allclose(self["simulated_term"], self["term"]):
            columns["Repriced at"] = [fixed(term, 3) for term in self["simulated_term"]]
        columns[self._across.capitalize()] = [fixed(at, 3 * (self.kind == "option")) for at in self[self._across]]
        columns["Quote"] = [*map(self.volatility, quoted)]
        if "simulated_volatility" in self:
            if "model_volatility" in self:
                columns["Formula"] = [*map(self.volatility, self["model_volatility"])]
            simulated, error = self["simulated_volatility"], self["simulated_volatility_error"]
            columns["Simulated"] = [*map(self.volatility, simulated, error)]
            columns["Gap"] = [*map(self.volatility, simulated - quoted, error)]
            columns["Quoted price"] = [percent(price, 3) for price in self["quoted_price"]]
            prices = zip(self["simulated_price"], self["simulated_price_error"], strict=True)
            columns["Simulated price"] = [percent(price, 3, error) for price, error in prices]
        else:
            columns["Fitted"] = [*map(self.volatility, self["model_volatility"])]
            columns["Gap"] = [*map(self.volatility, self["model_volatility"] - quoted)]
        note = f"Only the first {most_rows:,} are shown; results.zarr has them all." if len(quoted) > most_rows else ""
        rows = list(zip(*columns.values(), strict=True))[:most_rows]
        return Table(f"{self.kind.capitalize()}s, in {self.unit}", list(columns), rows, note)

    def picture(self) -> Picture:
        """Return the model's volatilities drawn against the quotes, with a panel for each of some terms."""
        terms = np.unique(self["term"])
        shown = terms[np.linspace(0, len(terms) - 1, min(len(terms), _MOST_PANELS)).round().astype(int)]
        caption = f"Each panel is one term to expiry, in {self.unit}."
        caption += " Bars reach two standard errors." * ("simulated_volatility" in self)
        caption += f" {len(shown)} of the {len(terms)} terms are drawn." * (len(shown) < len(terms))
        title = "The smile against the quotes" if self.kind == "option" else "Swaptions against the quotes"
        return Picture(title, lambda canvas: self._draw(canvas, shown), caption, 0.7 + 1.9 * _panel_rows(len(shown)))

    def _draw(self, canvas: "Figure", terms: Floats) -> None:
        """Plot each term's quotes as dots, the formula as a line, and simulated volatilities as error bars."""
        for number, term in enumerate(terms, 1):
            axes = canvas.add_subplot(_panel_rows(len(terms)), min(len(terms), _PANELS_ACROSS), number)
            own = self["term"] == term
            across = self[self._across][own]
            quoted = self["quoted_volatility"][own] / self._scale
            axes.plot(across, quoted, "o", color=charts.INK, markersize=2.8, label="Quote")
            if "model_volatility" in self:
                model, marker = self["model_volatility"][own] / self._scale, "_" if own.sum() == 1 else ""
                axes.plot(across, model, color=charts.BLUE, linewidth=1.4, marker=marker, label="Model, by formula")
            if "simulated_volatility" in self:
                mean, error = (self[f"simulated_volatility{end}"][own] / self._scale for end in ("", "_error"))
                axes.errorbar(across, mean, 2 * error, fmt="x", color=charts.ORANGE, markersize=4, label="Simulated")
            axes.set_title(f"{term:.3g} year{'s' * bool(term != 1)}" if term >= 0.25 else f"{term * 365:.0f} days")
        canvas.supxlabel("Strike over forward price" if self.kind == "option" else "Tenor in years", fontsize=9)
        canvas.legend(*canvas.axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=3)


def _panel_rows(panels: int) -> int:
    return -(-panels // _PANELS_ACROSS)


def section(results: xr.Dataset, money: Money) -> Section | None:
    """Return the section on the repricing of a run's quotes, or None if it names none."""
    if not (views := QuoteView.all_in(results)):
        return None
    lead = (
        "This is the test of market consistency. Each quote is priced on the paths that value the book, at the end of"
        " the step nearest to its term. Where the model has a formula, its gap to the quote is the calibration's, and"
        " its gap to the simulation is the paths'. Prices are at that step too: of the put up to the forward price"
        " and the call above it, as a share of the asset's price, and of payer swaptions, as a share of the notional."
    )
    parts: list[Part] = [Text(lead)]
    for view in views:
        parts += [Text(view.summary()), view.picture(), view.table()]
    return Section("Repricing", parts)
