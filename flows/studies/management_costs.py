"""This is the flow of `thiele costs`, which studies management costs in a two-period market and in balance sheets."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flows.provenance import provenance
from flows.publishing import LocalJob
from models.errors import InputError
from models.results.costs import cost_study_results
from models.studies.costs import CostStudy
from storage.readers.config import toml
from storage.readers.config.source import Source
from storage.reports.costs import report


def calculation(given: Path | Source, overrides: Mapping[str, Any]) -> LocalJob:
    """Read and solve the study in a file, and return the job that publishes its results."""
    source = Source.of(given, overrides, "costs")
    study = toml.validated(CostStudy, source.document, str(source.path))
    try:  # now, because a market that does not clear is wrong input and must leave no folder
        results = cost_study_results(study)
    except InputError as error:
        raise InputError(f"{source.path}: equilibrium: {error}") from None
    return LocalJob(provenance(source.path.name, study, {}), lambda: results, report)
