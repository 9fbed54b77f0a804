"""Tables are read from text files, workbooks and Parquet, and each cell remembers its place."""
