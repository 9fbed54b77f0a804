"""These flows serve the commands that are neither a run nor a sweep."""
