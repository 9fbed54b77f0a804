"""The language in which a product is written, and the graph that tracing its step leaves."""
