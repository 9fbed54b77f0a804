"""These modules read scenarios, price histories and other market data."""
