"""These modules hold the mathematics of the studies that stand apart from a run on a book of policies."""
