"""Correlations among assets and with the short rate: their checks, and their Cholesky factor."""

import numpy as np

from kernels.arrays import Floats
from models.schema import fault

TOLERANCE = 1e-9


def unit_loadings(correlation: Floats, with_rate: Floats) -> Floats:
    """Return each asset's shock as a unit vector on independent motions, as [asset, factor].

    If any asset is correlated with the short rate, there is one factor more, and the last is the rate's.
    """
    # The nudge lets perfectly correlated assets through.
    rest = correlation - np.outer(with_rate, with_rate) + 2 * TOLERANCE * np.eye(len(with_rate))
    factors = np.linalg.cholesky(rest)
    if with_rate.any():
        factors = np.column_stack([factors, with_rate])
    return factors / np.linalg.norm(factors, axis=1)[:, None]


def check_matrix(rows: list[list[float]], names: list[str]) -> None:
    """Raise a fault that names the first entry or row which keeps `rows` from being a correlation matrix."""
    if len(rows) != len(names) or any(len(row) != len(names) for row in rows):
        raise fault(f"correlation must have {len(names)} rows of {len(names)} numbers, one for each asset")
    matrix = np.array(rows)
    rules = {
        "must lie between -1 and 1": np.abs(matrix) > 1 + TOLERANCE,
        "must be 1, on the diagonal": np.diag(np.abs(np.diag(matrix) - 1) > TOLERANCE),
        "must equal its mirror image across the diagonal": np.abs(matrix - matrix.T) > TOLERANCE,
    }
    for rule, broken in rules.items():
        for i, j in np.argwhere(broken):
            place = f"row {i + 1} ({names[i]}), column {j + 1} ({names[j]})"
            raise fault(f"correlation at {place} is {matrix[i, j]:g}, but {rule}")
    if not _is_covariance(matrix):
        size = next(n for n in range(2, len(names) + 1) if not _is_covariance(matrix[:n, :n]))
        raise fault(
            f"correlation is not positive semi-definite: row {size} ({names[size - 1]}) contradicts the rows above it,"
            " so some portfolio would have a negative variance"
        )


def check_rate_correlations(correlation: Floats, with_rate: Floats, names: list[str]) -> None:
    """Raise a fault if no joint law has these correlations, and name a set of assets that cannot be made smaller."""
    rest = correlation - np.outer(with_rate, with_rate)
    if _is_covariance(rest):
        return
    assets = list(range(len(names)))
    for asset in reversed(range(len(names))):
        others = [other for other in assets if other != asset]
        if not _is_covariance(rest[np.ix_(others, others)]):
            assets = others
    rates = " and ".join(f"{with_rate[i]:g} for {names[i]}" for i in assets)
    pairs = ", ".join(
        f"{correlation[i, j]:g} between {names[i]} and {names[j]}" for i in assets for j in assets if i < j
    )
    raise fault(
        f"no joint law has a rate_correlation of {rates}, with a correlation of {pairs}: the matrix of these assets and"
        " the short rate is not positive semi-definite, so some portfolio would have a negative variance; change one"
    )


def _is_covariance(matrix: Floats) -> bool:
    """Return whether the matrix is positive semi-definite, within rounding."""
    return bool(np.linalg.eigvalsh(matrix)[0] >= -TOLERANCE)
