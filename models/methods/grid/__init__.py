"""The grid method hedges plain contracts by solving Thiele's equation on a grid of fund levels."""

from models.methods.grid.sweep import covers, hedge

__all__ = ["covers", "hedge"]
