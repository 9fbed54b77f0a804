"""The contracts that come with Thiele. A file's name is its `kind`, and `thiele example contracts` copies them out."""
