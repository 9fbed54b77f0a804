"""How a run file describes a fund."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from kernels.arrays import Floats
from models.errors import InputError, suggest
from models.section import Section, Share

Weight = Annotated[float, Field(ge=-5, le=5)]  # beyond this it is surely a percentage


class FundSettings(Section):
    """`[funds.NAME]`."""

    weights: dict[str, Weight]
    fee: Share = 0.0


def by_asset(given: float | Mapping[str, float], assets: Sequence[str], key: str) -> Floats:
    """One number for each asset, from a number for all or a table in which those left out are 0."""
    if not isinstance(given, Mapping):
        return np.full(len(assets), given)
    if unknown := [name for name in given if name not in assets]:
        raise InputError(*(f"{key}: there is no asset {name!r}; {suggest(name, assets)}" for name in unknown))
    return np.array([given.get(name, 0.0) for name in assets])
