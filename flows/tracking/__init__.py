"""Prefect records each run, on the user's server or on a local one. Its failures never reach the work."""
