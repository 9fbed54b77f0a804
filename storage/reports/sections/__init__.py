"""Each of these modules writes one section of a report."""
