"""These modules design contracts whose benefit depends on the portfolio that backs them, after Delong."""
