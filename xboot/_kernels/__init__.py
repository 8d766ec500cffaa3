"""Kernels: NumPy arrays in and out, with no xarray and no Dask."""
