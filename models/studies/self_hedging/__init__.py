"""Contracts that pay according to the portfolio that backs them, after Delong."""
