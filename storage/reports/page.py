"""This module renders a report as one self-contained HTML file."""

from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from storage.reports import charts
from storage.reports.document import Document, Number


def write(document: Document, path: Path) -> None:
    """Write the document to `path` as HTML, with its style and charts embedded and all text escaped."""
    path.write_text(_rendered("page.html", document), encoding="utf-8")


def summary(document: Document) -> str:
    """Return the document's verdicts, warnings and main tables as a fragment of HTML, for a notebook."""
    return _rendered("summary.html", document)


def _rendered(template: str, document: Document) -> str:
    templates = Environment(
        loader=PackageLoader(__name__.rpartition(".")[0]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["svg"] = lambda *arguments: Markup(charts.svg(*arguments))  # Matplotlib escapes its text
    templates.tests["a_number"] = lambda cell: isinstance(cell, Number)
    return templates.get_template(template).render(document=document)
