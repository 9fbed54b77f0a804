"""This module labels the effect of each sensitivity."""

import json
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.montecarlo.estimates import error_of_mean
from models.results.labels import Results
from models.valuation.sensitivities import Variant
from models.valuation.totals import Figure, Valuation


def sensitivity_results(base: Valuation, variants: Mapping[str, Variant], revalued: Iterable[Valuation]) -> xr.Dataset:
    """Return what each sensitivity does to the book's value, its guarantee cost and its accounts."""
    value, guarantee_cost, accounts = [], [], []
    for changed in revalued:
        value.append(_rise(base.figures["value"], changed.figures["value"]))
        guarantee_cost.append(_rise(base.figures["guarantee_cost"], changed.figures["guarantee_cost"]))
        accounts.append(_accounts(changed).sum() - _accounts(base).sum())

    results, by, key = Results(), "sensitivity", "sensitivities.{sensitivity}"
    results.axis(by, variants, "changed run")
    results.texts("sensitivity_keys", by, (_written(variant) for variant in variants.values()), "what is changed")
    change, error = zip(*value, strict=True)
    results.add("sensitivity_change", by, change, "rise in the book's value", summary=f"{key}.change")
    results.add("sensitivity_change_error", by, error, "standard error of sensitivity_change", summary=f"{key}.error")
    change, error = zip(*guarantee_cost, strict=True)
    results.estimate("sensitivity_guarantee_cost", by, (change, error), "rise in the cost of guarantees")
    results.add("sensitivity_accounts", by, accounts, "rise in today's accounts")
    return results.dataset()


def _accounts(valuation: Valuation) -> Floats:
    """Return each row's accounts today, after any shock."""
    return valuation.book.count * valuation.assumptions.accounts(valuation.book)


def _rise(before: Figure, after: Figure) -> tuple[float, float]:
    """Return the rise in a figure's total, and its error from the differences path by path."""
    old, new = before.by_path, after.by_path
    by_path = new - old if len(old) == len(new) else np.concatenate([new, old])
    return after.mean.sum() - before.mean.sum(), error_of_mean(by_path)


def _written(variant: Variant) -> str:
    """Return a sensitivity's keys and values as text."""
    keys = "; ".join(f"{k} = {json.dumps(v, ensure_ascii=False, default=str)}" for k, v in variant.keys.items())
    return f"{keys} ({variant.note})" if variant.note else keys
