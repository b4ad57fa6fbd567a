"""The projection of docs/equations.md, one replicate at a time. It imports nothing of `mse`."""
