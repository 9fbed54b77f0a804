"""The mathematics. Nothing here knows a file format, Dask or Prefect."""
