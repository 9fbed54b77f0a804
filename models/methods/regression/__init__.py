"""Path-dependent contracts are hedged by least-squares Monte Carlo."""

from models.methods.regression.walk import covers, hedge

__all__ = ["covers", "hedge"]
