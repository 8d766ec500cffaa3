"""Kernels for block maxima and the distributions fitted to them."""
