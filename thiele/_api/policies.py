"""The public functions that look at policies one by one."""

import pandas as pd

from models.errors import InputError
from thiele._api.arguments import RunLike, python_errors, run_of


@python_errors()
def explain(run: RunLike, policy_id: str | int, path: int | None = None) -> pd.DataFrame:
    """Return one policy's projection, with a row for each step and a column for each amount, state and weight.

    It follows the valuation's path number `path`, from 1, or else the path on which funds earn the forward rates.
    The table's `attrs` hold the `value` and `guarantee_cost` on that path, and the `method` that values the policy.

    >>> steps = thiele.explain(settings, "A17")
    >>> steps[["step", "time", "account", "death_benefit"]].head(2).round(2)
       step  time  account  death_benefit
    0     1  0.25   100.49         100.49
    1     2  0.50   100.98         100.98
    """
    from models.studies import explanation

    if path is not None and not pd.api.types.is_integer(path):
        raise InputError(f"path: expected a whole number from 1; found {path!r}")
    explained = explanation.explain(run_of(run), str(policy_id), path)
    steps = pd.DataFrame(explained.columns)
    facts = "policy_id", "line", "product", "method", "path", "value", "guarantee_cost"
    steps.attrs = {name: getattr(explained, name) for name in facts}
    return steps
