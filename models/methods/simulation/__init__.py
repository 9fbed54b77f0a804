"""Any contract can be valued by Monte Carlo simulation."""

from models.methods.simulation.valuation import certainty_equivalent, undiscounted, value, value_on

__all__ = ["certainty_equivalent", "undiscounted", "value", "value_on"]
