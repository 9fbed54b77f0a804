"""Orchestration: the plan of blocks, the Dask fan-out and the Prefect flow. No mathematics."""
