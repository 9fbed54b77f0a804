"""Any contract can be valued by Monte Carlo simulation."""

from models.methods.simulation.valuation import value

__all__ = ["value"]
