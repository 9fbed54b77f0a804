"""Policies are projected step by step along a market's paths."""
