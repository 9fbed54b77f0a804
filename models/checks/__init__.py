"""What every valuation proves of itself, on a bounded sample of its rows and paths."""
