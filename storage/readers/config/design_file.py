"""Read a design file, and the curve that it names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from models.errors import Findings
from models.studies.self_hedging.study import Design, DesignSettings
from storage.readers.bases.curves import curve_of
from storage.readers.config import toml
from storage.readers.files import File, Inputs


def read_design(path: Path, overrides: Mapping[str, Any]) -> Design:
    settings = toml.validated(DesignSettings, toml.overridden(toml.parse(File.read(path)), overrides), str(path))
    findings, inputs = Findings(), Inputs(path.parent)
    world = settings.world(curve_of(settings.rates, settings.simulation, None, inputs, findings))
    for name, contract in settings.contracts.items():
        with findings.collecting(f"{path}: contracts.{name}: "):
            contract.check(world)
    findings.stop_if_faulty()
    name = path.resolve().parent.name if path.stem == "design" else path.stem
    return Design(name, settings, world, inputs.checksums, tuple(findings.warnings))
