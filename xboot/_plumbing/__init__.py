"""Plumbing: time axes, Dask graphs, option checks and result labels."""
