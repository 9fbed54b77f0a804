"""Studies that stand apart from a book of policies."""
