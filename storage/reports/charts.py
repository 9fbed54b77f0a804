"""This module sets the style of every chart, renders charts as SVG, and has the plotting helpers that they share."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from storage.reports.document import Picture
from storage.reports.formats import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW = "#56B4E9", "#CC79A7", "#F0E442"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, YELLOW)
INK, GREY, PALE = "#1c2733", "#66727f", "#dfe4e9"

_WIDE, _NARROW = 9.0, 3.9  # inches
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # a dollar sign in a user's label is not a formula
    "font.size": 9,
    "figure.facecolor": "none",
    "figure.edgecolor": "none",
    "axes.facecolor": "none",
    "text.color": INK,
    "axes.labelcolor": GREY,
    "axes.edgecolor": PALE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.formatter.useoffset": False,
    "grid.color": "#edf0f3",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "xtick.color": PALE,
    "ytick.color": PALE,
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
}


def svg(picture: Picture, narrow: bool = False) -> str:
    """Draw a picture in the house style, for a wide page or a `narrow` one, and return it as an SVG element."""
    import matplotlib.style
    from cycler import cycler
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure

    # The salt keeps ids apart between the pictures of one page, and the same from run to run.
    own = {"svg.hashsalt": f"{picture.title} {narrow}", "axes.prop_cycle": cycler(color=COLOURS)}
    with matplotlib.style.context(["default", _STYLE | own]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the reader's browser draws the text, in its own fonts
        figure = Figure(
            figsize=(_NARROW, picture.narrow_height) if narrow else (_WIDE, picture.height), layout="constrained"
        )
        picture.draw(figure)
        drawn = io.StringIO()
        FigureCanvasSVG(figure).print_svg(drawn, metadata=_NO_METADATA)  # `savefig` would draw it twice
    text = drawn.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])


def is_narrow(canvas: "Figure | SubFigure") -> bool:
    """Return whether a picture is being drawn for a phone's width."""
    return canvas.figure.get_figwidth() < _WIDE


def with_commas(axes: "Axes", which: str = "y") -> None:
    """Label the ticks of the x or y axis with thousands separators."""
    _label_ticks(axes, which, lambda value: f"{round(value, 10):z,.10g}")


def in_percent(axes: "Axes", which: str = "y") -> None:
    """Label the ticks of the x or y axis as percentages."""
    _label_ticks(axes, which, lambda value: f"{round(100 * value, 8):z,.6g}%")


def _label_ticks(axes: "Axes", which: str, text: Callable[[float], str]) -> None:
    """Label an axis's ticks with `text(value)`, using a true minus sign."""
    getattr(axes, f"{which}axis").set_major_formatter(lambda value, _: text(value).replace("-", "−"))


def sideways(axes: "Axes") -> None:
    """Style the axes for a horizontal bar chart, with names down the side and amounts along the bottom."""
    axes.grid(axis="x")
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", labelcolor=INK, length=0)
    with_commas(axes, "x")
    if is_narrow(axes.figure):
        axes.locator_params(axis="x", nbins=3)


def legend_above(axes: "Axes") -> None:
    """Put the legend in a row above the axes."""
    columns = 2 if is_narrow(axes.figure) else 6
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, handlelength=1.2, borderaxespad=0.2, borderpad=0.1
    )


def label(users_text: str, longest: int = 28) -> str:
    """Return a user's text as a label: on one line, truncated, and with no leading underscore, which legends hide."""
    shown = one_line(users_text)
    return re.sub("^_", " _", shown if len(shown) <= longest else shown[: longest - 1] + "…")


def waterfall(axes: "Axes", steps: Sequence[tuple[str, float, str, bool]]) -> None:
    """Draw a horizontal waterfall chart of steps, each given as (name, amount, text, is a total).

    A total's bar starts at zero. Any other bar starts where the previous one ended.
    """
    level = 0.0
    for row, (_, amount, text, is_total) in enumerate(steps):
        start = 0.0 if is_total else level
        level = start + amount
        axes.barh(row, amount, left=start, height=0.68, color=INK if is_total else BLUE if amount >= 0 else ORANGE)
        axes.annotate(text, (max(start, level), row), (4, 0), textcoords="offset points", va="center", fontsize=8.5)
    axes.set_yticks(range(len(steps)), [step[0] for step in steps])
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.margins(x=0.1, y=0.02)
    axes.set_xlim(left=min(axes.dataLim.x0, 0))
    sideways(axes)
