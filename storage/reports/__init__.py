"""These modules write reports from stored results alone."""
