"""Analyses: turn options into integer plans, call kernels and label the result."""
