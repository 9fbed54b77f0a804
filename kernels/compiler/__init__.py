"""A small compiler: from a graph of one step's arithmetic to machine code that runs it on vectors of paths.

It knows nothing of insurance. `expressions` builds and simplifies graphs, `program` parts what varies by path from what
does not, `interpreter` runs either part in NumPy, `emitter` writes the first as LLVM IR, and `runner` calls the result.
"""
