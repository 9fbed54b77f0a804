"""The public functions that look at policies one by one."""

from typing import TYPE_CHECKING

import pandas as pd

from models.errors import InputError
from models.run import Run
from storage.readers.config.unknown_term import with_first_guess
from thiele._api import notebook
from thiele._api.arguments import RunLike, python_errors, run_of, source_of
from thiele._api.execution import options_of

if TYPE_CHECKING:
    from distributed import Client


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
    explained = explanation.explain(run_of(run), str(policy_id), None if path is None else int(path))
    steps = pd.DataFrame(explained.columns)
    facts = "policy_id", "line", "product", "method", "path", "value", "guarantee_cost"
    steps.attrs = {name: getattr(explained, name) for name in facts}
    return steps


@python_errors()
def solve(
    run: RunLike,
    term: str,
    charge: str | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
) -> pd.DataFrame:
    """Find each policy's value of a term, such as a fee, at which the policy's value equals its accounts.

    With `charge`, make the cost of its guarantees equal the charge of that name instead. The table is by policy id, and
    has the term, its standard `error` and a `status`. A row with no solution has NaN, and its status says why.
    The search starts from the policies' own values of the term, which a mapping or a run file may leave out.
    The other arguments are as for `run`.

    >>> fair = thiele.solve(settings, "fee")
    >>> fair["fee"].round(4).to_dict()
    {'A17': 0.0066, 'B4': 0.0163}
    """
    if not isinstance(term, str):
        raise InputError(f'term: expected the name of one term, such as "fee"; found {term!r:.60}')
    if not isinstance(charge, str | None):
        raise InputError(f'charge: expected the name of one charge, such as "rider"; found {charge!r:.60}')
    checked = run if isinstance(run, Run) else run_of(with_first_guess(source_of(run), term))

    from flows.studies import fair_terms

    with notebook.progress() as watcher:
        found = fair_terms.solve(checked, term, charge, options_of(workers, scheduler, client), watcher)
    solutions = pd.DataFrame({"value": found.value, "error": found.error, "status": found.status})
    solutions.index = pd.Index(found.policy_id.tolist(), name="policy_id")
    solutions.attrs["valuations"] = found.valuations
    return solutions.rename(columns={"value": term})
