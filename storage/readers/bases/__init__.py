"""Mortality tables and yield curves are read as their publishers issue them."""
