"""Kernels for cycles and block bootstraps.

Series arrive as float64 rows, (cells, time), with NaN for gaps. Results have the cells first.
"""
