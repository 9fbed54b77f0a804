"""This module writes the report of `thiele costs`, on management costs that are counted twice."""

import xarray as xr

from storage.reports.document import Document, Points, Section
from storage.reports.formats import counted
from storage.reports.sections import allocation, balance_sheets, equilibrium
from storage.reports.stored import versions


def report(results: xr.Dataset) -> Document:
    """Return the report of a management-cost study, with a section for each part that the study has."""
    sizes = [
        counted(results.sizes[dimension], dimension.replace("_", " "))
        for dimension in ("balance_sheet", "investor")
        if dimension in results.sizes
    ]
    sections = [
        balance_sheets.section(results),
        equilibrium.section(results),
        allocation.section(results),
        _basis_section(results),
    ]
    return Document(
        "Management costs counted twice",
        " · ".join([results.attrs["name"], *sizes]),
        [section for section in sections if section],
        results.attrs["warnings"],
    )


def _basis_section(results: xr.Dataset) -> Section:
    """Return the section that states the study's source and methods."""
    points = [
        "The method is that of Florig and Gossner (2024), “Market equilibrium with management costs and implications"
        " for insurance accounting”. The corrected figures are not those that the regulation prescribes.",
        *(balance_sheets.METHODS if "correction" in results else ()),
        *(equilibrium.METHODS if "price" in results else ()),
        *(allocation.METHODS if "allocation_weight" in results else ()),
        f"Nothing is simulated. Computed with {versions(results)}. The store's attributes hold every input.",
    ]
    return Section("Basis", [Points("Methods", points)])
