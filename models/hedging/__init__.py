"""This package turns positions and payments into the distribution of hedging costs."""
