"""These modules read the TOML files that commands are given."""
