"""`thiele serve` carries out a run every quarter, as a Prefect deployment."""
