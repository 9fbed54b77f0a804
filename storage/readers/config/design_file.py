"""Read a design file, and the curve that it names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from models.errors import Findings
from models.studies.self_hedging.study import Design, DesignSettings
from storage.readers.bases.curves import curve_of
from storage.readers.config import toml
from storage.readers.config.source import Source


def read_design(given: Path | Source, overrides: Mapping[str, Any]) -> Design:
    """Read and check a design file, or the same settings from memory, after setting the keys of `overrides`."""
    source = Source.of(given, overrides, "design")
    settings = toml.validated(DesignSettings, source.document, str(source.path))
    findings, inputs = Findings(), source.inputs.afresh()
    world = settings.world(curve_of(settings.rates, settings.simulation, None, inputs, findings))
    for name, contract in settings.contracts.items():
        with findings.collecting(f"{source.path}: contracts.{name}: "):
            contract.check(world)
    findings.stop_if_faulty()
    return Design(source.name, settings, world, inputs.checksums, tuple(findings.warnings), tuple(inputs.paths))
