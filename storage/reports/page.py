"""This module renders a report as one self-contained HTML file."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from storage.reports import charts
from storage.reports.document import Document, Number


def write(document: Document, path: Path) -> None:
    """Write the document to `path` as HTML, with its style and charts embedded and all text escaped."""
    templates = Environment(
        loader=PackageLoader(__name__.rpartition(".")[0]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["svg"] = lambda picture: Markup(charts.svg(picture))  # Matplotlib escapes the text inside
    templates.tests["a_number"] = lambda cell: isinstance(cell, Number)
    path.write_text(templates.get_template("page.html").render(document=document), encoding="utf-8")
