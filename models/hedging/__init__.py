"""From positions and payments to the distribution of hedging costs."""
