"""The only code that knows a file format: readers, the store and the reports."""
