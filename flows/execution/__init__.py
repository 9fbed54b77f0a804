"""Work is cut into jobs here, and run on a Dask cluster."""
