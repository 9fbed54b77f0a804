"""Heston's stochastic volatility: its parameters, its Fourier prices, its paths, and the funds that follow it."""
