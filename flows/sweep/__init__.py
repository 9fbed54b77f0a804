"""A sweep repeats one run over a grid of assumptions."""
