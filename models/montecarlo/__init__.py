"""These modules draw random numbers, and estimate means with their standard errors."""
