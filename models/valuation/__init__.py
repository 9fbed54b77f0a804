"""Blocks' values are added up into a book's, and compared under changed assumptions."""
