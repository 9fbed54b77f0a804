"""A command is a file here that holds a function of the same name."""
