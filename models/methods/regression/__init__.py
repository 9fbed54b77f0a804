"""Path-dependent contracts are hedged by least-squares Monte Carlo."""

from functools import partial

from models.methods.regression.walk import covers, hedge

payments, overlay = partial(hedge, part="payments"), partial(hedge, part="overlay")

__all__ = ["covers", "hedge", "overlay", "payments"]
