"""The policy file is read into a `Book`."""
